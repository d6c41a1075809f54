// Changing a flow by hand: its obstacles and corners by dragging, its conditions by a click.

const CONDITIONS = {
  "no-slip": "wall", slip: "slippery wall", inflow: "inflow", outflow: "outflow",
  velocity: "moving wall", axis: "axis",
};
const RESTING_MS = 300; // a drag that rests so long gets an answer before it ends
const NEW_DISC = 0.12; // its radius, over the domain's narrower side

class Editor {
  /** `send(question)` tells the kernel of a change. */
  constructor(stage, send) {
    Object.assign(this, { stage, send, active: false, shape: {}, chosen: null, sketch: null });
    this.bar = element("div", "pn-tools pn-edit-bar");
    stage.body.before(this.bar);
    const button = (text, onclick) => Object.assign(element("button", "", this.bar, text), { onclick });
    this.buttons = [
      button("Add a disc", () => this.startSketch("disc")),
      button("Draw a polygon", () => this.startSketch("polygon")),
      button("Remove", () => this.remove()),
    ];
    this.hint = element("span", "", this.bar);
    this.labels = element("div");
    this.show(false);
  }

  show(active) {
    Object.assign(this, { active, sketch: null });
    this.changed();
  }

  /** Take the kernel's shape, unless the user has hold of this one. */
  load(shape) {
    if (this.holding) return;
    this.shape = structuredClone(shape);
    this.changed();
  }

  changed() {
    const [disc, polygon, remove] = this.buttons;
    this.bar.hidden = !this.active || !this.shape.outline;
    this.labels.hidden = !this.active || !!this.sketch;
    disc.ariaPressed = this.sketch?.kind === "disc";
    polygon.ariaPressed = this.sketch?.kind === "polygon";
    remove.disabled = !this.shape.obstacles?.[this.chosen];
    this.hint.textContent = {
      disc: "Click where its centre goes.",
      polygon: "Click each corner, and then the first again.",
    }[this.sketch?.kind] ?? "Drag an obstacle or a handle.";
    this.stage.update({});
  }

  commit() {
    clearTimeout(this.timer);
    const text = JSON.stringify(this.shape);
    if (text !== this.committed) this.send({ ask: "shape", shape: JSON.parse(text) });
    this.committed = text;
    this.changed();
  }

  startSketch(kind) {
    this.sketch = this.sketch?.kind === kind ? null : { kind, corners: [] };
    this.changed();
  }

  add(kind, obstacle) {
    let name = kind;
    const taken = [...Object.keys(this.shape.obstacles), ...this.shape.sides];
    for (let count = 2; taken.includes(name); count++) name = `${kind} ${count}`;
    this.shape.obstacles[name] = obstacle;
    Object.assign(this, { chosen: name, sketch: null, committed: null });
    this.commit();
  }

  remove() {
    delete this.shape.obstacles[this.chosen];
    this.committed = null;
    this.commit();
  }

  toScreen([x, y]) {
    return this.pane.projection.toScreen([x, y, 0]);
  }

  /** A number with no more digits than a pixel can tell. */
  rounded(value) {
    const step = 10 ** Math.floor(Math.log10(2 / this.pane.projection.scale));
    return Number((Math.round(value / step) * step).toPrecision(12));
  }

  toFlow(pixel) {
    return this.pane.projection.toFlow(pixel).slice(0, 2).map((value) => this.rounded(value));
  }

  isNear(point, [x, y], reach = 0.7) {
    const at = this.toScreen(point);
    return Math.hypot(at[0] - x, at[1] - y) < reach * this.pane.em;
  }

  /** Each place to drag, with what putting it elsewhere does. */
  handles() {
    const corners = (list, name) => list.map((at, i) => ({ at, name, put: (to) => (list[i] = to) }));
    const own = Object.entries(this.shape.obstacles ?? {}).flatMap(([name, body]) => {
      if (body.corners) return corners(body.corners, name);
      const [x, y] = body.centre;
      const put = (to) => (body.radius = this.rounded(Math.hypot(to[0] - x, to[1] - y)) || body.radius);
      return [{ at: [x + body.radius, y], name, put }];
    });
    return [...own, ...corners(this.shape.outline ?? [])];
  }

  outlineOf(body) {
    const outline = new Path2D();
    body.corners?.forEach((corner) => outline.lineTo(...this.toScreen(corner)));
    if (body.centre) {
      outline.arc(...this.toScreen(body.centre), body.radius * this.pane.projection.scale, 0, 2 * Math.PI);
    }
    outline.closePath();
    return outline;
  }

  grip(pixel, pressed) {
    if (this.sketch) return { cursor: "crosshair", move() {}, drop: () => this.addToSketch(pixel) };
    const pen = this.pane.overlay.getContext("2d");
    const within = ([, body]) => pen.isPointInPath(this.outlineOf(body), ...pixel.map((v) => v * pixelRatio()));
    const [name, body] = Object.entries(this.shape.obstacles ?? {}).findLast(within) ?? [];
    // Inside a small obstacle, a handle's reach would leave nothing to move it by.
    const handle = this.handles().find(({ at }) => this.isNear(at, pixel, body ? 0.3 : 0.7));
    if (!handle && !body) return null;
    if (pressed) {
      Object.assign(this, { holding: true, chosen: handle ? handle.name : name });
      this.committed = JSON.stringify(this.shape);
      this.changed();
    }
    const [start, was] = [this.toFlow(pixel), structuredClone(body)];
    const move = (to) => {
      const now = this.toFlow(to);
      const shifted = (point) => point.map((value, i) => this.rounded(value + now[i] - start[i]));
      if (handle) handle.put(now);
      else if (body.corners) body.corners = was.corners.map(shifted);
      else body.centre = shifted(was.centre);
      clearTimeout(this.timer);
      this.timer = setTimeout(() => this.commit(), RESTING_MS);
      this.stage.update({});
    };
    const drop = () => {
      this.holding = false;
      if (this.moved) this.committed = null; // the kernel's answer to the last one was not taken
      this.commit();
      this.moved = false;
    };
    return { move: (to) => ((this.moved = true), move(to)), drop };
  }

  addToSketch(pixel) {
    const { kind, corners } = this.sketch;
    if (kind === "disc") {
      const radius = this.rounded(NEW_DISC * Math.min(...this.stage.camera.extent));
      return this.add(kind, { centre: this.toFlow(pixel), radius });
    }
    const again = corners.length && [corners[0], corners.at(-1)].some((at) => this.isNear(at, pixel));
    if (!again) corners.push(this.toFlow(pixel));
    else if (corners.length > 2) this.add(kind, { corners });
    this.stage.update({});
  }

  draw(pen, pane) {
    this.pane = pane;
    const { em } = pane;
    for (const [name, body] of Object.entries(this.shape.obstacles ?? {})) {
      const outline = this.outlineOf(body);
      Object.assign(pen, { fillStyle: name === this.chosen ? "#f59e59cc" : "#c5ced799", strokeStyle: INK, lineWidth: 0.08 * em });
      pen.fill(outline);
      pen.stroke(outline);
    }
    if (this.holding) {
      path(pen, [...this.shape.outline, this.shape.outline[0]].map((at) => this.toScreen(at)));
      strokeWithRim(pen, 0.6 * em);
    }
    const sketched = (this.sketch?.corners ?? []).map((at) => this.toScreen(at));
    path(pen, sketched);
    strokeWithRim(pen, em);
    const spots = this.sketch ? sketched : this.handles().map(({ at }) => this.toScreen(at));
    spots.forEach((spot) => drawDisc(pen, spot, 0.26 * em, "", em));
    this.placeLabels(pane);
  }

  /** A menu of conditions on each boundary. They are kept, so that an open one stays open. */
  placeLabels({ root, data, projection, width, em }) {
    const marks = data.marks ?? [];
    const key = JSON.stringify(marks.map(({ name, kind }) => [name, kind]));
    if (this.labels.parentNode !== root) root.append(this.labels);
    if (key !== this.labelled) this.labels.replaceChildren(...marks.map((mark) => this.label(mark)));
    this.labelled = key;
    marks.forEach(({ name, at }, i) => {
      const [menu, [x, y]] = [this.labels.children[i], projection.toScreen(at)];
      const half = menu.offsetWidth / 2;
      const lift = this.shape.obstacles?.[name] ? 1.1 * em : 0; // off what is to be dragged
      Object.assign(menu.style, { left: `${Math.max(half, Math.min(width - half, x))}px`, top: `${y - lift}px` });
    });
  }

  label({ name, kind }) {
    const menu = Object.assign(element("select", "pn-label"), { ariaLabel: `Condition on ${name}` });
    for (const [value, title] of Object.entries({ [kind]: kind, ...CONDITIONS })) {
      menu.append(new Option(title === name ? name : `${name}: ${title}`, value));
    }
    menu.onchange = () => {
      this.send({ ask: "condition", name, kind: menu.value });
      menu.value = kind; // until the kernel has taken it
    };
    return menu;
  }
}

attachments.push(({ model, kernel, stage, tell, follows }) => {
  const editor = (stage.editor = new Editor(stage, tell));
  const edit = element("button", "", stage.tools, "Edit");
  edit.title = "Drag obstacles and corners, and choose what each boundary is";
  edit.onclick = () => kernel.set("editing", !model.get("editing"));
  follows("shape", () => editor.load(model.get("shape")));
  follows("editing", () => editor.show((edit.ariaPressed = model.get("editing"))));
});
