// What the mouse and the fingers do to a pane: pan, zoom, turn, drag, and ask for a value.

const SWIPE_PIXELS = 12; // sideways, after which a finger is plainly not scrolling the page

class Pointer {
  constructor(stage, pane, index) {
    Object.assign(this, { stage, pane, index, drag: null, pixel: null, pressed: new Map() });
    this.label = element("div", "pn-value", pane.root);
    const on = (name, handler) =>
      pane.overlay.addEventListener(name, (event) => {
        const { x, y } = pane.overlay.getBoundingClientRect();
        if (pane.projection) handler.call(this, event, [event.clientX - x, event.clientY - y]);
      }, { passive: false });
    on("pointerdown", this.press);
    // A swipe up or down scrolls the page, unless the finger has a handle or a zoomed picture.
    on("touchstart", (event) => this.undecided || event.preventDefault());
    on("touchmove", (event) => this.undecided || (event.cancelable && event.preventDefault()));
    on("pointermove", this.move);
    on("pointerup", this.release);
    on("pointercancel", this.release);
    on("pointerleave", (event) => event.pointerType === "mouse" && this.point(null));
    on("wheel", this.wheel);
    on("dblclick", () => stage.editor?.active || stage.home.onclick());
    on("contextmenu", (event) => (event.preventDefault(), event.stopPropagation()));
  }

  /** What a press at a pixel would drag, if anything: `move(pixel)`, and `drop()` at the end. */
  grip(pixel, pressed) {
    const { stage, pane } = this;
    if (stage.editor?.pane === pane && stage.editor.active) return stage.editor.grip(pixel, pressed);
    const ends = stage.onCutline && stage.state.charts.cutline;
    const held = ends ? this.heldEnds(ends, pixel) : [];
    if (!held.length) return null;
    const { axis } = stage.state.picture;
    const onPlane = (at) => pane.projection.toFlow(at, axis, ends[0][axis]);
    const move = (to) => {
      const [start, now] = [pixel, to].map(onPlane);
      if (!now) return;
      const shifted = (end) => end.map((value, i) => value + now[i] - start[i]);
      stage.dragged = ends.map((end, i) => (held.includes(i) ? shifted(end) : end));
      stage.onCutline(stage.dragged);
      stage.update({});
    };
    const drop = () => {
      if (stage.dragged) stage.update({ charts: { ...stage.state.charts, cutline: stage.dragged } });
      stage.dragged = null;
    };
    return { move, drop, wide: held.length > 1 };
  }

  /** Which ends of the cutline are held at a pixel: one, both or none. */
  heldEnds(ends, [x, y]) {
    const { projection, em } = this.pane;
    const [[ax, ay], [bx, by]] = ends.map((end) => projection.toScreen(end));
    if (Math.hypot(x - ax, y - ay) < em) return [0];
    if (Math.hypot(x - bx, y - by) < em) return [1];
    const along = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2);
    const gap = Math.hypot(ax + along * (bx - ax) - x, ay + along * (by - ay) - y);
    return along > 0 && along < 1 && gap < 0.6 * em ? [0, 1] : [];
  }

  press(event, pixel) {
    this.pane.overlay.setPointerCapture(event.pointerId);
    this.pressed.set(event.pointerId, pixel);
    this.undecided = null;
    if (this.pressed.size > 1) return;
    this.pans = this.stage.camera.flat || event.button !== 0 || event.shiftKey;
    this.drag = event.button === 0 ? this.grip(pixel, true) : null;
    const holds = (this.drag && !this.drag.wide) || this.stage.camera.pose.zoom > 1;
    if (event.pointerType === "touch" && !holds) this.undecided = pixel;
    this.point(this.drag ? null : pixel);
  }

  move(event, pixel) {
    const { stage, pane, pressed } = this;
    const last = pressed.get(event.pointerId);
    if (!last) {
      const grip = this.grip(pixel, false);
      pane.overlay.style.cursor = grip ? (grip.cursor ?? "move") : "grab";
      return this.point(grip ? null : pixel);
    }
    const [dx, dy] = pixel.map((value, i) => value - last[i]);
    if (!dx && !dy) return;
    if (this.undecided && Math.abs(dx) < Math.max(SWIPE_PIXELS, Math.abs(dy))) return;
    this.undecided = null;
    pressed.set(event.pointerId, pixel);
    this.point(null);
    const other = [...pressed].find(([id]) => id !== event.pointerId)?.[1];
    const { scale, toFlow } = pane.projection;
    if (this.drag) {
      this.drag.move(pixel);
    } else if (other) {
      const [before, now] = [last, pixel].map(([x, y]) => Math.hypot(x - other[0], y - other[1]));
      stage.moveCamera((camera) => camera.zoomAt(toFlow(other), now / before || 1));
    } else {
      stage.moveCamera((camera) => (this.pans ? camera.pan(dx, dy, scale) : camera.turn(dx, dy)));
    }
  }

  release(event) {
    this.pressed.delete(event.pointerId);
    if (!this.undecided || event.type !== "pointercancel") this.drag?.drop();
    else this.point(null); // the page is being scrolled
    this.drag = null;
  }

  wheel(event, pixel) {
    event.preventDefault();
    const factor = Math.exp(-0.0015 * event.deltaY * (event.deltaMode ? 30 : 1));
    this.stage.moveCamera((camera) => camera.zoomAt(this.pane.projection.toFlow(pixel), factor));
  }

  point(pixel) {
    this.pixel = pixel;
    this.refresh();
  }

  /** Show the value under the pointer. One question is on its way at a time. */
  async refresh() {
    const { stage, pane, label, pixel } = this;
    const { picture, charts, stale } = stage.state;
    const level = charts.cutline?.[0][picture.axis];
    const point = pixel && !stale && pane.projection?.toFlow(pixel, picture.axis, level);
    if (!point || !stage.valueAt) return void (label.textContent = "");
    this.again = this.asking;
    if (this.asking) return;
    this.asking = true;
    const text = await Promise.resolve(stage.valueAt(this.index, point)).catch(() => "");
    this.asking = false;
    label.textContent = this.pixel ? text : "";
    const left = Math.min(pixel[0] + 0.6 * pane.em, pane.width - label.offsetWidth);
    Object.assign(label.style, { left: `${left}px`, top: `${pixel[1] - 1.8 * pane.em}px` });
    if (this.again) this.refresh();
  }
}
