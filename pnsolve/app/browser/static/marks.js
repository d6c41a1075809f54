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

/**
 * Return a centre for each label `{x, y, width, height}`, inside a pane of this size and as near to
 * its own as the labels before it leave room for.
 */
function apart(labels, paneWidth, paneHeight) {
  const placed = [];
  const within = (centre, size, room) => Math.max(size / 2, Math.min(room - size / 2, centre));
  for (const { x, y, width, height } of labels) {
    const covers = (spot) => placed.some((other) =>
      2 * Math.abs(spot.x - other.x) < width + other.width && 2 * Math.abs(spot.y - other.y) < height + other.height);
    const beside = (centre, size, at, extent) =>
      [centre, ...placed.flatMap((other) => [-1, 1].map((way) => other[at] + way * (1 + (size + other[extent]) / 2)))];
    const spots = beside(x, width, "x", "width").flatMap((left) => beside(y, height, "y", "height").map((top) => (
      { x: within(left, width, paneWidth), y: within(top, height, paneHeight), width, height })));
    const distance = (spot) => Math.hypot(spot.x - x, spot.y - y);
    placed.push(spots.toSorted((a, b) => distance(a) - distance(b)).find((spot) => !covers(spot)) ?? spots[0]);
  }
  return placed.map(({ x, y }) => [x, y]);
}

function drawPassages(pen, { data, projection, em, width, height }) {
  const labels = [];
  pen.font = `700 ${0.7 * em}px system-ui, sans-serif`;
  for (const { passage, sides, at } of data.marks ?? []) {
    if (!passage) continue;
    Object.assign(pen, { strokeStyle: PASSAGES[passage], lineWidth: 0.25 * em });
    for (const ends of sides) {
      path(pen, ends.map((end) => projection.toScreen(end)));
      pen.stroke();
    }
    const [x, y] = projection.toScreen(at);
    if (x < 0 || x > width || y < 0 || y > height) continue;
    labels.push({ passage, x, y, width: pen.measureText(passage).width + 0.5 * em, height: em });
  }
  apart(labels, width, height).forEach(([x, y], i) => {
    const { passage, width: length } = labels[i];
    pen.fillStyle = PASSAGES[passage];
    pen.beginPath();
    pen.roundRect(x - length / 2, y - 0.5 * em, length, em, 0.3 * em);
    pen.fill();
    pen.fillStyle = "white";
    pen.fillText(passage, x, y + 0.03 * em);
  });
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
