// The flows of a published page, and the frames that a stage draws of them.

const CUTLINE_POINTS = 200;
const LEAST_SHARE = 0.3; // of the bar for a whole run. A pressure that spans less gets a bar of its own
const KEPT_FLOWS = 12; // unpacked, so that a slider can go to and fro

const threeDigits = (value) => String(Number(value.toPrecision(3))).replace("-", "−");

/** The class whose colour a value has. The classes share the bar equally, and it runs from 0 to the last. */
const classOf = (value, count) => Math.max(0, Math.min(count - 1, Math.floor((count * value) / (count - 1))));

/** One frame of one flow. */
class Moment {
  constructor(flow, index) {
    Object.assign(this, { flow, shape: flow.shape, frame: flow.frames[index] });
  }

  /**
   * Write a field's Bézier points into `target` [node, triangle, part]. `change` gets each nodal
   * value, and whether it is in the mirrored half of a body of revolution.
   */
  bezier(name, target, part, change = (value) => value) {
    const values = unpackedNumbers(this.flow.blob, this.frame.fields[name]);
    const [count, own] = [this.shape.sheet.count, values.length / 10];
    const parts = target.length / (10 * count);
    for (let triangle = 0; triangle < count; triangle++) {
      const first = 10 * (triangle % own);
      const nodal = values.subarray(first, first + 10).map((value) => change(value, triangle >= own));
      content.toBezier.forEach((row, node) => {
        target[parts * (node * count + triangle) + part] = row.reduce((sum, w, i) => sum + w * nodal[i], 0);
      });
    }
    return target;
  }

  /** Return a field as a function of the point. It gives null outside the fluid. */
  sampler(name) {
    const { sheet } = this.shape;
    const field = this.bezier(name, new Float64Array(10 * sheet.count), 0);
    const classes = content.fields[name].classes;
    const read = (value) => (classes ? classOf(value, classes.length) : value);
    return (point) => (sheet.find(point) ? read(sheet.value(field)) : null);
  }

  /** The least and the greatest value of a field. */
  range(name) {
    const values = unpackedNumbers(this.flow.blob, this.frame.fields[name]).filter(Number.isFinite);
    return [values.reduce((a, b) => Math.min(a, b), Infinity), values.reduce((a, b) => Math.max(a, b), -Infinity)];
  }

  motion() {
    const { t, speed, grid } = this.frame;
    if (grid) return { ...grid, t, speed };
    const triangles = this.bezier("u_x", new Float32Array(20 * this.shape.sheet.count), 0);
    this.bezier("u_y", triangles, 1, (value, mirrored) => (mirrored ? -value : value));
    return { triangles, t, speed };
  }

  pane(look, scale) {
    const { shape, frame, flow } = this;
    const { share } = span([scale.low, scale.high], scale.log, 0);
    // Far-off values are cut, or the cubic through them would swing back into the range.
    const position = (value) => Math.max(-scale.reach, Math.min(1 + scale.reach, share(scale.log ? Math.max(value, 1e-300) : value) || 0));
    const lines = (name) => unpackedLines(flow.blob, frame[name], shape.box);
    return {
      ...shape,
      caption: frame.caption,
      surface: this.bezier(look.field, shape.sheet.points.slice(), 3, position),
      mesh: look.mesh ? shape.mesh : "",
      streamlines: look.streamlines ? lines("streamlines") : "",
      yieldSurface: lines("yieldSurface"),
      motion: look.tracers && frame.hasPaths ? this.motion() : null,
    };
  }
}

class Library {
  constructor() {
    Object.assign(this, { flows: new Map(), shapes: [] });
  }

  /** Promise the flow at these positions of the sliders. One that failed has only its `failure`. */
  flow(positions) {
    const number = positions.reduce((sum, at, i) => sum * content.sliders[i].texts.length + at, 0);
    const flow = this.flows.get(number) ?? this.unpack(content.flows[number]);
    this.flows.delete(number);
    this.flows.set(number, flow);
    if (this.flows.size > KEPT_FLOWS) this.flows.delete(this.flows.keys().next().value);
    return flow;
  }

  async unpack({ data, shape, failure }) {
    if (failure) return { failure };
    this.shapes[shape] ??= inflated(content.shapes[shape]).then((own) => ({ ...own, sheet: new Sheet(own.surface) }));
    return { ...(await inflated(data)), shape: await this.shapes[shape] };
  }
}

/** One colour bar for all the flows on screen. */
function commonScale(moments, field) {
  const own = moments.map(({ flow }) => flow.scales[field]);
  const [low, high] = [Math.min(...own.map((s) => s.low)), Math.max(...own.map((s) => s.high))];
  const clipped = [0, 1].map((end) => own.some((scale) => scale.clipped[end]));
  const scale = { ...content.fields[field], low, high, clipped };
  if (!scale.floating) return scale;
  const ends = moments.flatMap((moment) => moment.range(field));
  const now = { low: Math.min(...ends), high: Math.max(...ends), clipped: [false, false] };
  return now.low < now.high && now.high - now.low < LEAST_SHARE * (high - low) ? { ...scale, ...now } : scale;
}

/** The box that holds all these shapes. */
function boxAround(shapes) {
  return [Math.min, Math.max].map((pick, end) => [0, 1, 2].map((axis) => pick(...shapes.map(({ box }) => box[end][axis]))));
}

/** The cutline's ends, on the plane of the picture. By default it runs across the middle. */
function placedCutline(ends, shapes) {
  const [low, high] = boxAround(shapes);
  const [x, , z] = low.map((value, i) => (value + high[i]) / 2);
  const { usual, fitted } = shapes.at(-1).cutline ?? {};
  if (usual && String(ends) === String(usual)) { // that of a named case follows its dimensions
    const along = fitted[0][0] === fitted[1][0] ? 1 : 0;
    ends = [Math.min, Math.max].map((pick, end) => fitted[end].with(along, pick(...shapes.map(({ cutline }) => cutline.fitted[end][along]))));
  }
  const given = ends.length ? ends : [[x, low[1]], [x, high[1]]];
  return given.map((end) => [end[0], end[1], z]);
}

function profileTitle({ classes, label }) {
  if (!classes) return label;
  return classes.length === 2 ? `${classes[1]} (1) or not` : classes.map((name, i) => `${name} (${i})`).join(", ");
}

function profileChart(samplers, [a, b], colours, labels, title) {
  const length = Math.hypot(b[0] - a[0], b[1] - a[1]);
  const axis = [0, 1].find((i) => b[i] - a[i] > (1 - 1e-9) * length);
  const shares = Array.from({ length: CUTLINE_POINTS }, (_, i) => i / (CUTLINE_POINTS - 1));
  const points = shares.map((share) => a.map((value, i) => value + share * (b[i] - value)));
  const x = shares.map((share, i) => (axis === undefined ? share * length : points[i][axis]));
  return {
    title: `Cutline: ${title}`,
    xLabel: axis === undefined ? "distance from A" : `${"xy"[axis]}, from A to B`,
    series: samplers.map((at, i) => ({ x, y: points.map(at), colour: colours[i], label: labels[i] })),
  };
}

/** Join the charts or tables that each flow has of its own. */
function historyChart(moments, title, colours) {
  const charts = moments.map(({ flow }) => flow.histories[title] ?? Object.values(flow.histories)[0]);
  const last = charts.at(-1);
  if (last.table) {
    const table = last.table.map(([name]) => [name, ...charts.map((c) => c.table.find((row) => row[0] === name)?.[1] ?? "–")]);
    return { ...last, table, colours };
  }
  const series = charts.map((chart, i) => ({ ...chart.series[0], colour: colours[i] }));
  const xRange = [0, Math.max(...charts.map((chart) => chart.xRange[1]))];
  return { ...last, series, xRange, marker: moments.at(-1).frame.t };
}
