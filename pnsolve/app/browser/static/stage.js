// The panes, their colour bar and the two charts. It needs no kernel, so an export can use it too.

const NARROWEST_PANE = 20; // in em. On a page that scrolls, narrower ones stand above each other

class Stage {
  /**
   * `onCutline(ends)` hears of a dragged cutline; without it the cutline is fixed.
   * `valueAt(pane, point)` gives, or promises, the words for the value under the pointer.
   * `onDrawn(number)` hears of the state's `number` once that is drawn, or null if it is out of sight.
   */
  constructor(parent, { onCutline, valueAt, onDrawn } = {}) {
    Object.assign(this, { onCutline, valueAt, onDrawn, editor: null });
    this.root = element("div", "pn-stage", parent);
    this.body = element("div", "pn-body", this.root);
    this.head = element("div", "pn-head");
    this.word = element("div", "pn-word");
    this.root.prepend(this.head, this.word);
    this.readings = element("div", "pn-readings", this.head);
    this.tools = element("div", "pn-tools", this.head);
    this.top = element("div", "pn-picture", this.body);
    this.grid = element("div", "pn-panes", this.top);
    this.bar = element("canvas", "pn-bar", this.top);
    this.notice = element("div", "pn-notice", this.top);
    this.home = element("button", "pn-home", this.top, "Whole view");
    this.home.onclick = () => this.moveCamera((camera) => camera.reset(), false);
    this.home.hidden = true;
    this.stretcher = Object.assign(element("button", "pn-home pn-stretch", this.top), { hidden: true });
    this.stretcher.onclick = () => ((this.toScale = !this.toScale), this.update({}));
    const row = element("div", "pn-charts", this.body);
    this.charts = Object.fromEntries(["profile", "history"].map((name) => {
      const card = element("div", `pn-chart pn-${name}`, row);
      const head = element("div", "pn-chart-head", card);
      const [title, legend] = [element("b", "", head), element("div", "pn-legend", head)];
      return [name, { title, legend, plot: element("div", "pn-plot", card) }];
    }));
    this.panes = [];
    this.state = { picture: {}, charts: {}, stale: true, notice: "" };
    this.observer = new ResizeObserver(() => this.update({}));
    this.observer.observe(this.top);
    this.theme = watchTheme(() => this.update({}));
  }

  /** Change part of the state. Changes that come faster than the screen are drawn once. */
  update(changes) {
    Object.assign(this.state, changes);
    this.pending ||= requestAnimationFrame(() => {
      try {
        this.draw();
      } finally {
        this.onDrawn?.(this.top.clientWidth ? this.state.number : null);
      }
    });
  }

  draw() {
    cancelAnimationFrame(this.pending);
    this.pending = 0;
    if (!this.top.clientWidth) return;
    const { picture, charts, stale, notice } = this.state;
    const em = parseFloat(getComputedStyle(this.root).fontSize);
    this.notice.textContent = this.broken ?? notice;
    this.root.classList.toggle("pn-fresh", !stale); // a notice then keeps off the picture
    drawReadings(this.readings, stale ? null : charts.readings);
    const drawable = picture.panes && !this.broken;
    if (!drawable) [this.stretcher, ...this.panes.map(({ root }) => root)].forEach((part) => (part.hidden = true));
    if (drawable) {
      this.aim(picture);
      this.stretch();
      this.arrange(picture.panes.length, em);
    }
    for (const [name, { title, legend, plot }] of Object.entries(this.charts)) {
      const chart = stale ? null : charts[name];
      if (chart) title.textContent = chart.title;
      if (chart) drawLegend(legend, chart); // an empty one might take a line less, and shake the chart
      legend.style.visibility = chart ? "" : "hidden";
      drawChart(plot, chart);
    }
    if (!drawable) {
      this.drawBar(null, em);
      this.root.dataset.shows = "";
      return;
    }
    const longest = Math.max(...picture.panes.map(({ caption }) => caption.length));
    this.panes.forEach((pane, i) => {
      if (pane.root.hidden) return;
      // Only the last pane follows the sliders: a pinned one cannot be out of date.
      pane.load(picture.panes[i], picture.scale, stale && i === picture.panes.length - 1);
      const edited = this.editor?.active && i === picture.panes.length - 1;
      pane.draw(this.camera, em, longest, (pen) => {
        if (edited && !printRatio) return this.editor.draw(pen, pane);
        drawPassages(pen, pane);
        if (printRatio || pane.data.failure) return; // a slide has no use for handles
        drawProbes(pen, pane, charts.probes ?? []);
        if (charts.cutline) drawCutline(pen, pane, this.dragged ?? charts.cutline);
      });
      pane.pointer.refresh();
    });
    this.drawBar(stale && picture.panes.length === 1 ? null : picture.scale, em);
    this.root.dataset.shows = stale ? "" : this.panes[picture.panes.findLastIndex(({ failure }) => !failure)]?.overlay.ariaLabel;
  }

  /** Say something over the picture, until it is dismissed. */
  say(text, onDismiss) {
    this.word.replaceChildren();
    if (!text) return;
    element("p", "", this.word, text).role = "status";
    const close = Object.assign(element("button", "", this.word, "×"), { ariaLabel: "Dismiss" });
    close.onclick = () => (this.say(""), onDismiss?.());
  }

  /** Keep the camera, unless the picture is of another domain. The user's own view outlasts more. */
  aim({ box, panes }) {
    const size = Math.hypot(...box[1].map((value, i) => value - box[0][i]));
    const slack = (i) => (this.camera.moved ? 0.05 * size : 0.01 * (box[1][i] - box[0][i]));
    const near = (corner, c) => corner.every((v, i) => Math.abs(v - box[c][i]) <= slack(i));
    if (this.camera?.flat === panes[0].flat && this.camera.box.every(near)) return;
    this.camera = new Camera(box, panes[0].flat);
    if (this.state.pose) this.camera.pose = this.state.pose;
    this.camera.moved = !!this.state.pose;
    this.home.hidden = !this.camera.moved;
  }

  /** Stretch a thin domain, unless the user wants it to scale or is editing its shape. */
  stretch() {
    const best = this.editor?.active ? 1 : this.camera.bestStretch;
    this.camera.stretch = this.toScale ? 1 : best;
    this.stretcher.hidden = best === 1;
    this.stretcher.textContent = this.toScale ? `To scale. Stretch y ${best} times` : `y is stretched ${best} times. Show to scale`;
  }

  /** Lay out `count` panes and the charts in the way that draws the domain largest. */
  arrange(count, em) {
    try {
      while (this.panes.length < count) {
        const pane = new Pane(this.grid);
        pane.pointer = new Pointer(this, pane, this.panes.length);
        this.panes.push(pane);
      }
    } catch (error) {
      this.broken = `This browser cannot draw the flow: it needs WebGL. (${error.message})`;
      this.update({});
    }
    this.panes.forEach((pane, i) => (pane.root.hidden = i >= count));
    const fit = (width, height) => this.camera.fit(width - 1.4 * em, height - 3.1 * em);
    // On a narrow screen the body has no box, and the page scrolls. The panes then take the height that they need.
    if (!this.body.clientWidth) {
      const [along, up] = this.camera.extent;
      const rows = this.grid.clientWidth < 2 * NARROWEST_PANE * em ? count : 1;
      const drawn = (((this.grid.clientWidth * rows) / count - 1.4 * em) * up * this.camera.stretch) / along;
      const each = Math.round(drawn + (3 + 1.5 * count) * em); // with its caption
      this.top.style.setProperty("--pn-panes-height", `calc(${rows} * clamp(11em, ${each}px, max(46vh, 17em)))`);
      this.grid.style.flexDirection = rows > 1 ? "column" : "row";
      this.root.classList.remove("pn-tall");
      return;
    }
    // The shares are those that stage.css leaves for the panes.
    const { clientWidth: width, clientHeight: height } = this.body;
    const below = fit((width - 7 * em) / count, 0.69 * height);
    const stacked = fit(width - 7 * em, (0.69 * height) / count);
    const tall = count === 1 && width > 40 * em && fit(0.66 * width - 7 * em, height) > 1.1 * below;
    this.grid.style.flexDirection = stacked > below ? "column" : "row";
    this.root.classList.toggle("pn-tall", tall);
  }

  drawBar(scale, em) {
    const { clientWidth: width, clientHeight: height } = this.bar;
    const pen = sharpPen(this.bar, width, height);
    if (!scale) return;
    const [low, high] = [scale.low, scale.high].map((end) => Number(end.toPrecision(4)));
    Object.assign(this.bar, { role: "img", ariaLabel: `Colours from ${low} to ${high}` });
    const slim = width < 6 * em; // on a phone
    const [left, thick] = slim ? [1.4 * em, 0.6 * em] : [1.9 * em, 1.1 * em];
    const [top, bottom] = [2.3 * em, height - 1.5 * em];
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
    const upright = (text, x, y, room = bottom - top) => {
      pen.save();
      pen.translate(x, y);
      pen.rotate(-Math.PI / 2);
      pen.fillText(text, 0, 0, room);
      pen.restore();
    };
    pen.fillStyle = themed(INK);
    pen.font = `600 ${1.05 * em}px system-ui, sans-serif`;
    upright(scale.label, left / 2, (top + bottom) / 2);
    pen.font = `${0.95 * em}px system-ui, sans-serif`;
    if (scale.classes) {
      const each = (bottom - top) / scale.classes.length;
      scale.classes.forEach((name, i) => upright(name, left + thick + em, bottom - (i + 0.5) * each, each - 0.4 * em));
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
    this.camera.moved = moved;
    this.home.hidden = !moved;
    this.update({});
  }

  /** The panes with their captions and the colour bar, as a PNG blob that is `pixels` wide. */
  photograph(pixels) {
    const frame = this.top.getBoundingClientRect();
    const sheet = document.createElement("canvas");
    printRatio = pixels / frame.width;
    try {
      this.draw();
      const pen = sharpPen(sheet, frame.width, frame.height);
      pen.fillStyle = themed(PAPER);
      pen.fillRect(0, 0, frame.width + 1, frame.height + 1);
      for (const canvas of this.top.querySelectorAll("canvas")) {
        const { x, y, width, height } = canvas.getBoundingClientRect();
        if (width && canvas.width) pen.drawImage(canvas, x - frame.x, y - frame.y, width, height);
      }
    } finally {
      printRatio = 0;
      this.update({});
    }
    return new Promise((resolve) => sheet.toBlob(resolve, "image/png"));
  }

  close() {
    this.observer.disconnect();
    this.theme.disconnect();
    cancelAnimationFrame(this.pending);
    this.panes.splice(0).forEach((pane) => pane.close());
    this.root.remove();
  }
}

/** Make the history's title a menu. Return the function that shows it a chart. */
function historyMenu(stage, onChoice) {
  const { title } = stage.charts.history;
  const menu = Object.assign(element("select"), { ariaLabel: "Time history" });
  title.after(menu);
  menu.onchange = () => onChoice(menu.value);
  return (chart) => {
    const options = chart?.options ?? [];
    if (String(options) !== String([...menu.options].map((option) => option.value))) {
      menu.replaceChildren(...options.map((name) => new Option(name, name)));
    }
    [menu.hidden, title.hidden] = [!options.length, !!options.length];
    if (document.activeElement !== menu) menu.value = chart?.title;
  };
}
