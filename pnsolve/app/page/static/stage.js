// The panes, their colour bar and the two charts. It needs no kernel, so an export can use it too.

class Stage {
  /** `onCutline(ends)` hears of a dragged cutline; without it the cutline is fixed. */
  constructor(parent, onCutline) {
    this.onCutline = onCutline;
    this.root = element("div", "pn-stage", parent);
    this.top = element("div", "pn-picture", this.root);
    this.grid = element("div", "pn-panes", this.top);
    this.bar = element("canvas", "pn-bar", this.top);
    this.notice = element("div", "pn-notice", this.top);
    this.tools = element("div", "pn-tools", this.top);
    this.home = element("button", "", this.tools, "Whole view");
    this.home.onclick = () => this.moveCamera((camera) => camera.reset(), false);
    this.home.hidden = true;
    const row = element("div", "pn-charts", this.root);
    this.charts = Object.fromEntries(["profile", "history"].map((name) => {
      const card = element("div", `pn-chart pn-${name}`, row);
      const head = element("div", "pn-chart-head", card);
      const [title, legend] = [element("b", "", head), element("div", "pn-legend", head)];
      return [name, { title, legend, plot: element("div", "pn-plot", card) }];
    }));
    this.panes = [];
    this.state = { picture: {}, charts: {}, stale: true, notice: "" };
    this.observer = new ResizeObserver(() => this.update({}));
    this.observer.observe(this.root);
  }

  /** Change part of the state. Changes that come faster than the screen are drawn once. */
  update(changes) {
    Object.assign(this.state, changes);
    this.pending ||= requestAnimationFrame(() => this.draw());
  }

  draw() {
    cancelAnimationFrame(this.pending);
    this.pending = 0;
    if (!this.root.clientWidth) return;
    const { picture, charts, stale, notice } = this.state;
    const em = parseFloat(getComputedStyle(this.root).fontSize);
    this.notice.textContent = this.broken ?? notice;
    this.root.classList.toggle("pn-fresh", !stale); // a notice then keeps off the picture
    const drawable = picture.panes && !this.broken;
    if (drawable) {
      this.aim(picture);
      this.arrange(picture.panes.length, em);
    }
    for (const [name, { title, legend, plot }] of Object.entries(this.charts)) {
      const chart = stale ? null : charts[name];
      if (chart) title.textContent = chart.title;
      drawLegend(legend, chart);
      drawChart(plot, chart);
    }
    if (!drawable) return;
    const longest = Math.max(...picture.panes.map(({ caption }) => caption.length));
    this.panes.forEach((pane, i) => {
      if (pane.root.hidden) return;
      // Only the last pane follows the sliders: a pinned one cannot be out of date.
      pane.load(picture.panes[i], picture.scale, stale && i === picture.panes.length - 1);
      pane.draw(this.camera, this.dragged ?? charts.cutline, em, longest);
    });
    this.drawBar(stale && picture.panes.length === 1 ? null : picture.scale, em);
    this.root.dataset.shows = stale ? "" : this.panes[picture.panes.length - 1]?.overlay.ariaLabel;
  }

  /** Keep the camera, unless the picture is of another domain. */
  aim({ box, panes }) {
    const size = Math.hypot(...box[1].map((value, i) => value - box[0][i]));
    const near = (corner, c) => corner.every((v, i) => Math.abs(v - box[c][i]) < 0.05 * size);
    if (this.camera?.flat === panes[0].flat && this.camera.box.every(near)) return;
    this.camera = new Camera(box, panes[0].flat);
    if (this.state.pose) this.camera.pose = this.state.pose;
    this.home.hidden = !this.state.pose;
  }

  /** Lay out `count` panes and the charts in the way that draws the domain largest. */
  arrange(count, em) {
    try {
      while (this.panes.length < count) this.panes.push(this.listen(new Pane(this.grid)));
    } catch (error) {
      this.broken = `This browser cannot draw the flow: it needs WebGL. (${error.message})`;
      this.update({});
    }
    this.panes.forEach((pane, i) => (pane.root.hidden = i >= count));
    const fit = (width, height) => this.camera.fit(width - 1.4 * em, height - 3.1 * em);
    // The shares are those that stage.css leaves for the panes.
    const { clientWidth: width, clientHeight: height } = this.root;
    const below = fit((width - 7 * em) / count, 0.69 * height);
    const stacked = fit(width - 7 * em, (0.69 * height) / count);
    const tall = count === 1 && fit(0.66 * width - 7 * em, height) > 1.1 * below;
    this.grid.style.flexDirection = stacked > below ? "column" : "row";
    this.root.classList.toggle("pn-tall", tall);
  }

  drawBar(scale, em) {
    const { clientWidth: width, clientHeight: height } = this.bar;
    const pen = sharpPen(this.bar, width, height);
    if (!scale) return;
    const [low, high] = [scale.low, scale.high].map((end) => Number(end.toPrecision(4)));
    Object.assign(this.bar, { role: "img", ariaLabel: `Colours from ${low} to ${high}` });
    const [left, thick, top, bottom] = [1.9 * em, 1.1 * em, 3.3 * em, height - 1.5 * em];
    const css = (colour) => `rgb(${colour.map((part) => Math.round(255 * part))})`;
    const band = (bottom - top) / scale.colours.length;
    scale.colours.forEach((colour, i) => {
      pen.fillStyle = css(colour);
      pen.fillRect(left, bottom - (i + 1) * band, thick, band + 1);
    });
    // A pointed end says that some values lie beyond it.
    [[bottom, 1, scale.colours[0]], [top, -1, scale.colours.at(-1)]].forEach(([y, way, tip], i) => {
      if (!scale.clipped[i]) return;
      pen.fillStyle = css(tip);
      pen.fill(new Path2D(`M${left} ${y}h${thick}l${-thick / 2} ${way * 0.8 * em}z`));
    });
    const upright = (text, x, y) => {
      pen.save();
      pen.translate(x, y);
      pen.rotate(-Math.PI / 2);
      pen.fillText(text, 0, 0, bottom - top);
      pen.restore();
    };
    pen.fillStyle = INK;
    pen.font = `600 ${1.05 * em}px system-ui, sans-serif`;
    upright(scale.label, 0.9 * em, (top + bottom) / 2);
    pen.font = `${0.95 * em}px system-ui, sans-serif`;
    if (scale.classes) {
      const each = (bottom - top) / scale.classes.length;
      scale.classes.forEach((name, i) => upright(name, left + thick + em, bottom - (i + 0.5) * each));
      return;
    }
    pen.textAlign = "left";
    const { share } = span([scale.low, scale.high], scale.log, 0);
    for (const [value, text] of ticks(scale.low, scale.high, (bottom - top) / (3 * em), scale.log)) {
      const y = bottom - (bottom - top) * share(value);
      pen.fillRect(left + thick, y - 0.5, 0.25 * em, 1);
      pen.fillText(text, left + thick + 0.4 * em, y, width - left - thick - 0.4 * em);
    }
  }

  moveCamera(change, moved = true) {
    change(this.camera);
    this.home.hidden = !moved;
    this.update({});
  }

  /** Which ends of the cutline a press at `pixel` would move: one, both or none. */
  grip(pane, [x, y]) {
    const ends = this.onCutline && this.state.charts.cutline;
    if (!ends) return [];
    const [[ax, ay], [bx, by]] = ends.map((end) => pane.projection.toScreen(end));
    if (Math.hypot(x - ax, y - ay) < pane.em) return [0];
    if (Math.hypot(x - bx, y - by) < pane.em) return [1];
    const along = ((x - ax) * (bx - ax) + (y - ay) * (by - ay)) / ((bx - ax) ** 2 + (by - ay) ** 2);
    const gap = Math.hypot(ax + along * (bx - ax) - x, ay + along * (by - ay) - y);
    return along > 0 && along < 1 && gap < 0.6 * pane.em ? [0, 1] : [];
  }

  dragCutline(pane, { grip, ends, from }, pixel) {
    const axis = this.state.picture.axis;
    const [start, now] = [from, pixel].map((p) => pane.projection.toFlow(p, axis, ends[0][axis]));
    if (!now) return;
    const shifted = (end) => end.map((value, i) => value + now[i] - start[i]);
    this.dragged = ends.map((end, i) => (grip.includes(i) ? shifted(end) : end));
    this.onCutline(this.dragged);
    this.update({});
  }

  listen(pane) {
    const { overlay } = pane;
    const at = (event) => [event.offsetX, event.offsetY];
    let drag = null;
    overlay.onpointerdown = (event) => {
      if (!pane.projection) return;
      overlay.setPointerCapture(event.pointerId);
      const grip = event.button === 0 ? this.grip(pane, at(event)) : [];
      const pan = this.camera.flat || event.button !== 0 || event.shiftKey;
      drag = { grip, pan, ends: this.state.charts.cutline, from: at(event), last: at(event) };
    };
    overlay.onpointermove = (event) => {
      if (!pane.projection) return;
      if (!drag) {
        overlay.style.cursor = this.grip(pane, at(event)).length ? "move" : "grab";
      } else if (drag.grip.length) {
        this.dragCutline(pane, drag, at(event));
      } else {
        const [dx, dy] = at(event).map((value, i) => value - drag.last[i]);
        const { scale } = pane.projection;
        this.moveCamera((camera) => (drag.pan ? camera.pan(dx, dy, scale) : camera.turn(dx, dy)));
        drag.last = at(event);
      }
    };
    overlay.onpointerup = overlay.onpointercancel = () => {
      if (this.dragged) this.update({ charts: { ...this.state.charts, cutline: this.dragged } });
      drag = this.dragged = null;
    };
    overlay.ondblclick = this.home.onclick;
    overlay.oncontextmenu = (event) => {
      event.preventDefault();
      event.stopPropagation();
    };
    overlay.addEventListener("wheel", (event) => {
      if (!pane.projection) return;
      event.preventDefault();
      const factor = Math.exp(-0.0015 * event.deltaY * (event.deltaMode ? 30 : 1));
      this.moveCamera((camera) => camera.zoomAt(pane.projection.toFlow(at(event)), factor));
    }, { passive: false });
    return pane;
  }

  /** The panes with their captions and the colour bar, as a PNG blob. */
  photograph() {
    this.draw();
    const frame = this.top.getBoundingClientRect();
    const sheet = document.createElement("canvas");
    const pen = sharpPen(sheet, frame.width, frame.height);
    pen.fillStyle = "white";
    pen.fillRect(0, 0, frame.width + 1, frame.height + 1);
    for (const canvas of this.top.querySelectorAll("canvas")) {
      const { x, y, width, height } = canvas.getBoundingClientRect();
      if (width) pen.drawImage(canvas, x - frame.x, y - frame.y, width, height);
    }
    return new Promise((resolve) => sheet.toBlob(resolve, "image/png"));
  }

  close() {
    this.observer.disconnect();
    cancelAnimationFrame(this.pending);
    this.panes.splice(0).forEach((pane) => pane.close());
    this.root.remove();
  }
}
