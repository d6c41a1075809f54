// What is drawn over a picture: inlets and outlets, probes, and the cutline.

const PASSAGES = { in: "#0b7d57", out: "#a2338f", open: "#56616c" };

function path(pen, points) {
  pen.beginPath();
  points.forEach((point) => pen.lineTo(...point));
}

/** Stroke the present path so that it shows on any colour. */
function strokeWithRim(pen, em, colour = INK) {
  for (const [strokeStyle, width] of [["white", 0.22], [colour, 0.11]]) {
    Object.assign(pen, { strokeStyle, lineWidth: width * em });
    pen.stroke();
  }
}

function drawDisc(pen, [x, y], radius, text, em) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: "white", strokeStyle: INK, lineWidth: 0.11 * em });
  pen.fill();
  pen.stroke();
  Object.assign(pen, { fillStyle: INK, font: `700 ${1.33 * radius}px system-ui, sans-serif` });
  pen.fillText(text, x, y + 0.05 * em);
}

function drawPassages(pen, { data, projection, em, width }) {
  for (const { passage, sides, at } of data.marks ?? []) {
    if (!passage) continue;
    const colour = PASSAGES[passage];
    Object.assign(pen, { strokeStyle: colour, fillStyle: colour, lineWidth: 0.25 * em });
    for (const ends of sides) {
      path(pen, ends.map((end) => projection.toScreen(end)));
      pen.stroke();
    }
    pen.font = `700 ${0.7 * em}px system-ui, sans-serif`;
    const half = pen.measureText(passage).width / 2 + 0.25 * em;
    const [centre, y] = projection.toScreen(at);
    if (centre < 0 || centre > width) continue;
    const x = Math.max(half, Math.min(width - half, centre));
    pen.beginPath();
    pen.roundRect(x - half, y - 0.5 * em, 2 * half, em, 0.3 * em);
    pen.fill();
    pen.fillStyle = "white";
    pen.fillText(passage, x, y + 0.03 * em);
  }
}

function drawProbes(pen, { projection, em }, probes) {
  probes.forEach(([x, y, z = 0], i) => drawDisc(pen, projection.toScreen([x, y, z]), 0.45 * em, i + 1, em));
}

function drawCutline(pen, { projection, em }, cutline) {
  const ends = cutline.map((point) => projection.toScreen(point));
  path(pen, ends);
  strokeWithRim(pen, em);
  ends.forEach((end, i) => drawDisc(pen, end, 0.6 * em, "AB"[i], em));
}
