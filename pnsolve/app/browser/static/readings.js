// The numbers over the picture: a tile for each, and a remark on how far they are known.

/**
 * Without `readings` the last ones are out of date. Their tiles then stay, with no numbers, since
 * the picture below would jump.
 */
function drawReadings(box, readings) {
  const shown = readings ?? box.readings;
  const key = JSON.stringify([shown, !readings, isDark()]);
  if (key === box.key) return; // a tip would close
  Object.assign(box, { key, readings: shown });
  box.remark ??= box.parentNode.insertBefore(element("div", "pn-remark"), box);
  box.remark.replaceChildren();
  box.remark.dataset.state = box.dataset.state = readings?.state ?? "";
  if (readings) element("span", "", box.remark, readings.remark);
  if (readings?.basis) element("span", "", box.remark, `Values are ${readings.basis}`);
  box.replaceChildren();
  for (const { title, label, cells } of shown?.rows ?? []) {
    const tile = element("div", "pn-reading", box);
    tile.dataset.title = title;
    element("span", "", tile, label);
    cells.forEach(({ text, state, tip }, i) => {
      const cell = element("div", `pn-${state}`, tile);
      if (!readings) return;
      // The error, and a value that has no limit, stand back.
      const [, main, rest] = /^([^(].*?)( [±(].*)$/.exec(text) ?? [text, text];
      element("b", "", cell, main.replace("-", "−"));
      if (rest) element("span", "", cell, rest.replace("-", "−"));
      cell.title = tip;
      if (cells.length > 1) cell.style.color = themed(readings.colours[i]);
    });
  }
}

/** Join the readings that each flow of a published page has of its own. */
function joinedReadings(moments, colours) {
  const all = moments.map(({ frame }) => frame.readings);
  const cell = (own, title) => own.rows.find((row) => row.title === title)?.cells[0] ?? { text: "–", state: "none", tip: "" };
  const rows = all.at(-1).rows.map((row) => ({ ...row, cells: all.map((own) => cell(own, row.title)) }));
  const leastKnown = all.findLast(({ state }) => state !== "known") ?? all.at(-1);
  return { ...leastKnown, rows, colours };
}
