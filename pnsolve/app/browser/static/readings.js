// The numbers over the picture.

function drawReadings(box, readings) {
  box.replaceChildren();
  for (const [name, ...texts] of readings?.rows ?? []) {
    const entry = element("span", "", box, `${name} `);
    texts.forEach((text, i) => {
      element("b", "", entry, text).style.color = texts[1] ? themed(readings.colours[i]) : "";
    });
  }
  if (readings?.rows.length && readings.basis) element("small", "", box, readings.basis);
}

function joinedReadings(moments, colours) {
  const all = moments.map(({ frame }) => frame.readings);
  const rows = all.at(-1).rows.map(([name]) => [name, ...all.map((own) => own.rows.find((row) => row[0] === name)?.[1] ?? "–")]);
  return { ...all.at(-1), rows, colours };
}
