// Line charts in SVG, light enough to be redrawn with every frame.

const RAISED = { "-": "⁻", ...[..."⁰¹²³⁴⁵⁶⁷⁸⁹"] };

/** Round positions and their labels, about `count` of them, between `low` and `high`. */
function ticks(low, high, count, logarithmic) {
  if (logarithmic && high / low >= 300) {
    const [first, last] = [Math.ceil(Math.log10(low) - 1e-9), Math.floor(Math.log10(high) + 1e-9)];
    const stride = Math.max(1, Math.ceil((last - first + 1) / (count + 1)));
    const found = [];
    for (let power = first; power <= last; power += stride) {
      found.push([10 ** power, "10" + [...String(power)].map((c) => RAISED[c]).join("")]);
    }
    if (found.length > 1) return found;
  }
  let values = [];
  if (logarithmic && high / low >= 5) {
    for (let power = Math.floor(Math.log10(low)); 10 ** power <= high; power++) {
      values.push(...(high / low > 15 ? [1, 3] : [1, 2, 5]).map((digit) => digit * 10 ** power));
    }
    values = values.filter((value) => value >= low * (1 - 1e-9) && value <= high * (1 + 1e-9));
  } else {
    const rough = (high - low) / count;
    const decade = 10 ** Math.floor(Math.log10(rough));
    const step = decade * [1, 2, 5, 10].find((digit) => digit * decade >= 0.75 * rough);
    for (let i = Math.ceil(low / step - 1e-9); i <= high / step + 1e-9; i++) values.push(i * step);
  }
  const largest = Math.max(Math.abs(low), Math.abs(high));
  const plain = (logarithmic ? low >= 5e-4 : largest >= 1e-3) && largest < 1e5;
  return values.map((value) => {
    const rounded = Number(value.toPrecision(7));
    const text = plain || !rounded ? String(rounded) : rounded.toExponential().replace("e+", "e");
    return [value, text.replaceAll("-", "−")];
  });
}

function svg(tag, attributes, parent, text) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  if (text !== undefined) node.textContent = text;
  return parent.appendChild(node);
}

/** The range of the values, widened if they are all but equal. */
function span(values, logarithmic, padding) {
  const forward = logarithmic ? Math.log : (value) => value;
  const usable = values.filter((value) => value !== null).map(forward).filter(Number.isFinite);
  let low = usable.reduce((a, b) => Math.min(a, b), usable[0] ?? 0);
  let high = usable.reduce((a, b) => Math.max(a, b), usable[0] ?? 1);
  const size = logarithmic ? 1 : Math.max(Math.abs(low), Math.abs(high));
  const pad = high - low > 1e-4 * size ? padding * (high - low) : 0.5 * size || 1;
  [low, high] = [low - pad, high + pad];
  const back = logarithmic ? Math.exp : (value) => value;
  return { low: back(low), high: back(high), share: (v) => (forward(v) - low) / (high - low) };
}

/**
 * Fill `host` with a chart of `{series: [{x, y, colour, dashed, dots}], xLabel, log, xRange, marker}`.
 * A null in `y` breaks the line.
 */
function drawChart(host, chart) {
  host.replaceChildren();
  if (chart?.table) return drawTable(host, chart);
  const { clientWidth: width, clientHeight: height } = host;
  const em = 0.88 * parseFloat(getComputedStyle(host).fontSize);
  if (!chart?.series || width < 6 * em || height < 4 * em) return;
  const root = svg("svg", { width, height, "font-size": em, fill: themed("#44515e") }, host);
  const xs = span(chart.xRange ?? chart.series.flatMap((line) => line.x), chart.log, 0);
  const ys = span(chart.series.flatMap((line) => line.y), chart.log, 0.06);
  const [top, bottom, right] = [0.5 * em, height - 2.55 * em, width - 1.6 * em];
  const yTicks = ticks(ys.low, ys.high, Math.max(2, (bottom - top) / (2.2 * em)), chart.log);
  const left = em * (0.7 + 0.6 * Math.max(4, ...yTicks.map(([, text]) => text.length)));
  const toX = (value) => left + (right - left) * xs.share(value);
  const toY = (value) => bottom - (bottom - top) * ys.share(value);
  const rule = (x1, y1, x2, y2, stroke) => svg("line", { x1, y1, x2, y2, stroke: themed(stroke) }, root);
  const label = (x, y, anchor, text) => svg("text", { x, y, "text-anchor": anchor }, root, text);

  for (const [value, text] of yTicks) {
    rule(left, toY(value), right, toY(value), value === 0 ? "#97a3af" : "#e2e7ec");
    label(left - 0.4 * em, toY(value) + 0.35 * em, "end", text);
  }
  for (const [value, text] of ticks(xs.low, xs.high, (right - left) / (5 * em), chart.log)) {
    rule(toX(value), top, toX(value), bottom, "#e2e7ec");
    label(toX(value), bottom + 1.15 * em, "middle", text);
  }
  rule(left, bottom, right, bottom, "#97a3af");
  label((left + right) / 2, height - 0.3 * em, "middle", chart.xLabel);
  if (chart.marker != null) rule(toX(chart.marker), top, toX(chart.marker), bottom, "#17212b");

  for (const line of chart.series) {
    let joined = false;
    const moves = line.x.map((x, i) => {
      const point = [toX(x), line.y[i] === null ? NaN : toY(line.y[i])];
      const verb = joined && !line.dots ? "L" : "M";
      joined = point.every(Number.isFinite);
      return joined ? verb + point.map((value) => value.toFixed(1)).join(" ") + "h0" : "";
    });
    svg("path", {
      d: moves.join(""), fill: "none", stroke: themed(line.colour),
      "stroke-width": em * (line.dashed ? 0.12 : line.dots ? 0.36 : line.x.length === 1 ? 0.7 : 0.22),
      "stroke-linejoin": "round", "stroke-linecap": "round",
      "stroke-dasharray": line.dashed ? `${0.35 * em} ${0.35 * em}` : "none",
    }, root);
  }
}

/** Fill `host` with rows of a name and then a number in each of `colours`. */
function drawTable(host, { table, colours }) {
  const body = host.appendChild(document.createElement("table"));
  for (const texts of table) {
    const row = body.insertRow();
    texts.forEach((text, i) => {
      Object.assign(row.insertCell(), { textContent: text }).style.color = themed(colours[i - 1] ?? "");
    });
  }
}

/** Fill `host` with the name of each labelled line, in its colour. */
function drawLegend(host, chart) {
  host.replaceChildren();
  for (const line of chart?.series ?? []) {
    if (!line.label) continue;
    const entry = host.appendChild(document.createElement("span"));
    entry.textContent = `${line.dashed ? "╍" : "━"} ${line.label}`;
    entry.style.color = themed(line.colour);
  }
}
