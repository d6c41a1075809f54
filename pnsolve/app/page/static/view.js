// The widget: ties a stage to the kernel's traits and adds the download menu.

const DOWNLOADS = {
  png: "Picture (PNG)",
  gif: "Animation (GIF)",
  csv: "Cutline (CSV)",
  vtu: "Fields (VTU)",
  html: "Stand-alone view (HTML)",
  py: "Python script",
};

function save(blob, name) {
  const link = Object.assign(document.createElement("a"), { download: name });
  link.href = URL.createObjectURL(blob);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

/** A slider would round a typed number to its steps, unless it is told that the number is exact. */
function keepTypedNumber({ target }) {
  const slider = target.closest(".pn-sliders .widget-slider")?.querySelector(".noUi-target");
  if (!slider?.noUiSlider || slider.noUiSlider.exact) return;
  const { set } = slider.noUiSlider;
  Object.assign(slider.noUiSlider, { exact: true, set: (value) => set(value, true, true) });
}

function render({ model, el }) {
  el.classList.add("pn-view");
  const choose = (name, value) => {
    model.set(name, value);
    model.save_changes();
  };
  const stage = new Stage(el, (ends) => choose("cutline", ends));
  const history = element("select");
  stage.charts.history.title.after(history);
  history.ariaLabel = "Time history";
  history.onchange = () => choose("history", history.value);

  let filming = false;
  const follow = () => {
    if (filming) return;
    const [picture, charts, stale, notice] = ["picture", "charts", "stale", "notice"].map((name) =>
      model.get(name),
    );
    stage.update({ picture, charts, stale, notice });
    const options = charts.history?.options ?? [];
    if (String(options) !== String([...history.options].map((option) => option.value))) {
      history.replaceChildren(...options.map((name) => new Option(name, name)));
    }
    history.hidden = !options.length;
    stage.charts.history.title.hidden = !history.hidden;
    if (document.activeElement !== history) history.value = charts.history?.title;
  };

  const waiting = new Map();
  const ask = (question, buffers = []) =>
    new Promise((resolve, reject) => {
      const id = Math.random();
      waiting.set(id, { resolve, reject });
      model.send({ ...question, id }, undefined, buffers);
    });
  const hear = (answer) => {
    const asker = waiting.get(answer.id);
    waiting.delete(answer.id);
    if (answer.error) asker?.reject(new Error(answer.error));
    else asker?.resolve({ ...answer, data: fromBase64(answer.data) });
  };

  /** Draw each frame of the run here, with this camera, for the kernel to bind into a film. */
  async function film() {
    const { count } = await ask({ ask: "film" });
    filming = true;
    try {
      for (let index = 0; index < count; index++) {
        const { data } = await ask({ ask: "scene", index });
        const notice = `Recording frame ${index + 1} of ${count}`;
        stage.update({ ...JSON.parse(new TextDecoder().decode(data)), stale: false, notice });
        await ask({ ask: "still" }, [await (await stage.photograph()).arrayBuffer()]);
      }
    } finally {
      filming = false;
      follow();
    }
  }

  async function download(kind) {
    if (kind === "gif") await film();
    const { name, data } = await ask({ ask: "file", kind, pose: stage.camera?.pose });
    save(kind === "png" ? await stage.photograph() : new Blob([data]), name);
  }

  const menu = element("details", "pn-menu", stage.tools);
  element("summary", "", menu, "Download");
  const list = element("div", "", menu);
  for (const [kind, label] of Object.entries(DOWNLOADS)) {
    element("button", "", list, label).onclick = () => {
      menu.open = false;
      if (filming) return;
      download(kind).catch((error) => stage.update({ notice: error.message }));
    };
  }
  stage.grid.addEventListener("pointerdown", () => {
    menu.open = false;
    follow();
  });

  const events = ["change:picture", "change:charts", "change:stale", "change:notice"];
  events.forEach((event) => model.on(event, follow));
  model.on("msg:custom", hear);
  const listeners = new AbortController();
  const onFocus = (event) => keepTypedNumber(event); // each view needs a listener of its own
  document.addEventListener("focusin", onFocus, { signal: listeners.signal });
  follow();
  // What the kernel sent while this page was loading may have been lost.
  model.send({ ask: "state" });
  return () => {
    events.forEach((event) => model.off(event, follow));
    model.off("msg:custom", hear);
    listeners.abort();
    stage.close();
  };
}

export default { render };
