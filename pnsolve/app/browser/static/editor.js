// Changing a flow by hand: its obstacles and corners by dragging, its conditions by a click.

const RESTING_MS = 300; // a drag that rests so long gets an answer before it ends
const NEW_DISC = 0.12; // its radius, over the domain's narrower side

const LABEL_GAP = 2; // pixels between two labels
const LABEL_TRIES = 24; // places, by turns below and above its own, in which a label seeks room

class Editor {
  /** `send(question)` tells the kernel of a change. */
  constructor(stage, send) {
    Object.assign(this, { stage, send, active: false, shape: {}, chosen: null, sketch: null, titles: {} });
    this.bar = element("div", "pn-tools pn-edit-bar");
    stage.body.before(this.bar);
    const button = (text, onclick) => Object.assign(element("button", "", this.bar, text), { onclick });
    this.buttons = [
      button("Add a disc", () => this.startSketch("disc")),
      button("Draw a polygon", () => this.startSketch("polygon")),
      button("Remove", () => this.remove()),
    ];
    this.meshFile = button("Mesh file", () => stage.form.open({ about: "mesh" }, this.meshFile));
    this.meshFile.title = "Choose the regions, the tags and the inner walls of the mesh's file";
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
    this.bar.hidden = !this.active;
    for (const button of this.buttons) button.hidden = !this.shape.outline;
    this.labels.hidden = !this.active || !!this.sketch;
    disc.ariaPressed = this.sketch?.kind === "disc";
    polygon.ariaPressed = this.sketch?.kind === "polygon";
    remove.disabled = !this.shape.obstacles?.[this.chosen];
    this.hint.textContent = {
      disc: "Click where its centre goes.",
      polygon: "Click each corner, and then the first again.",
    }[this.sketch?.kind] ?? (this.shape.outline ? "Drag an obstacle or a handle, or click a label." : "Click a label.");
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

  /** Do what a key stands for, and tell whether it stood for anything. */
  press(key) {
    if (!this.active) return false;
    if (key === "Escape" && this.sketch) this.startSketch(this.sketch.kind);
    else if (!["Delete", "Backspace"].includes(key)) return false;
    else if (this.sketch) this.sketch.corners.pop(), this.changed();
    else if (this.shape.obstacles?.[this.chosen] && !this.holding) this.remove();
    else return false;
    return true;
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

  /** A label on each boundary, moved up or down until it covers no other, nor the notice. There may be 200, too many for `apart`. */
  placeLabels({ root, data, projection, width, em }) {
    const marks = data.marks ?? [];
    const key = JSON.stringify(marks.map(({ name }) => name));
    if (this.labels.parentNode !== root) root.append(this.labels);
    if (key !== this.labelled) this.labels.replaceChildren(...marks.map(({ name }) => this.label(name)));
    this.labelled = key;
    const labels = [...this.labels.children];
    marks.forEach(({ name, kind }, i) => {
      const title = this.titles[kind] ?? kind;
      const text = title === name ? name : `${name}: ${title}`;
      if (labels[i].textContent !== text) labels[i].title = labels[i].textContent = text;
    });
    const sizes = labels.map((label) => [label.offsetWidth + LABEL_GAP, label.offsetHeight + LABEL_GAP]);
    const [height, taken] = [root.clientHeight, []];
    const [pane, notice] = [root, this.stage.notice].map((part) => part.getBoundingClientRect());
    if (notice.width) taken.push({ left: notice.x + notice.width / 2 - pane.x, top: notice.y + notice.height / 2 - pane.y, w: notice.width, h: notice.height });
    marks.forEach(({ name, at }, i) => {
      const [[w, h], [x, y]] = [sizes[i], projection.toScreen(at)];
      const isOut = x < -em || x > width + em || y < -em || y > height + em; // of a zoomed picture
      labels[i].style.visibility = isOut ? "hidden" : "";
      if (isOut) return;
      const lift = this.shape.obstacles?.[name] ? 1.1 * em : 0; // off what is to be dragged
      const left = Math.max(w / 2, Math.min(width - w / 2, x));
      const own = Math.max(h / 2, Math.min(height - h / 2, y - lift));
      const covers = (top) => taken.some((other) => Math.abs(other.left - left) < (other.w + w) / 2 && Math.abs(other.top - top) < (other.h + h) / 2 - 0.5);
      const tops = Array.from({ length: LABEL_TRIES }, (_, n) => own + (n % 2 ? 1 : -1) * Math.ceil(n / 2) * h / 2);
      const top = tops.find((top) => top >= h / 2 && top <= height - h / 2 && !covers(top)) ?? own;
      taken.push({ left, top, w, h });
      Object.assign(labels[i].style, { left: `${left}px`, top: `${top}px` });
    });
  }

  label(name) {
    const label = Object.assign(element("button", "pn-label"), { ariaLabel: `Condition on ${name}` });
    label.onclick = () => this.stage.form.open({ about: "condition", name }, label);
    return label;
  }
}

attachments.push(({ model, kernel, stage, frame, tell, follows, signal }) => {
  const editor = (stage.editor = new Editor(stage, tell));
  const edit = element("button", "", stage.tools, "Edit");
  edit.title = "Drag obstacles and corners, and choose what each boundary is";
  edit.onclick = () => kernel.set("editing", !model.get("editing"));
  follows("shape", () => editor.load(model.get("shape")));
  follows("editing", () => editor.show((edit.ariaPressed = model.get("editing"))));
  follows("form", () => {
    editor.titles = model.get("form").titles ?? {};
    editor.meshFile.hidden = !model.get("form").files?.mesh;
  });

  // In a notebook, the keys are the editor's only if the last click was in this explorer.
  let clickedHere = false;
  addEventListener("pointerdown", ({ target }) => (clickedHere = !!frame()?.contains(target)), { capture: true, signal });
  addEventListener("keydown", (event) => {
    const isTyping = event.target.isContentEditable || event.target.closest?.("input[type=text], textarea, .pn-form");
    if (!clickedHere || isTyping || !editor.press(event.key)) return;
    event.preventDefault();
    event.stopPropagation();
  }, { capture: true, signal });
});
