// The widget: ties a stage and its tools to the kernel.

const FRAME = ["number", "picture", "charts", "stale", "notice"]; // the traits that a stage draws
const ADDRESS_MS = 400; // between changes of the address, which Safari would refuse if more frequent

/** On a page of its own the address holds the state. In JupyterLab, the address is Jupyter's. */
function keepAddress(model, kernel, onError, signal) {
  if (!document.getElementById("rendered_cells") || document.pnsolveAddress) return;
  document.pnsolveAddress = true;
  let [timer, due] = [0, 0];
  const write = () => {
    due = performance.now() + ADDRESS_MS;
    history.replaceState(null, "", `#${model.get("address")}`);
  };
  const read = () => kernel.ask({ ask: "address", text: location.hash }).catch(onError);
  // A single change is written at once, since a reload may follow it.
  const follow = () => {
    clearTimeout(timer);
    if (performance.now() >= due) write();
    else timer = setTimeout(write, due - performance.now());
  };
  if (location.hash.length > 1) read();
  addEventListener("hashchange", read, { signal });
  model.on("change:address", follow);
  signal.addEventListener("abort", () => {
    model.off("change:address", follow);
    clearTimeout(timer);
    document.pnsolveAddress = false;
  });
}

/** Grey out the explorer and say why, or bring it back. */
function showLoss(frame, why) {
  const word = frame?.querySelector(".pn-lost-word");
  if (!frame || (word?.dataset.why ?? "") === why) return;
  word?.remove();
  frame.classList.toggle("pn-lost", !!why);
  for (const part of frame.children) part.inert = !!why;
  if (!why) return;
  const cure = document.pnsolveAddress ? "Reload it once pnsolve is running. If that was started again, have its new link ready." : "Run the cell again.";
  Object.assign(element("div", "pn-lost-word", frame, `${why} ${cure}`), { role: "alert" }).dataset.why = why;
}

function render({ model, el }) {
  el.classList.add("pn-view");
  const [kernel, listeners] = [new Kernel(model), new AbortController()];
  const { signal } = listeners;
  const frame = () => el.closest(".pn-frame");
  const stage = new Stage(el, {
    onCutline: (ends) => kernel.set("cutline", ends),
    valueAt: async (pane, point) => (await kernel.ask({ ask: "value", pane, point })).text,
    onDrawn: (number) => pace.drew(number),
  });
  const complain = (error) => stage.say(error.message);
  const tell = (question) => kernel.ask(question).catch(complain);
  const follows = (name, handler) => {
    model.on(`change:${name}`, handler);
    signal.addEventListener("abort", () => model.off(`change:${name}`, handler));
    handler();
  };
  const chooseHistory = historyMenu(stage, (title) => kernel.set("history", title));
  const lines = Object.assign(element("select"), { ariaLabel: "Cutline" });
  stage.charts.profile.title.after(lines);
  lines.onchange = () => kernel.set("cutline", model.get("cutlines")[lines.value]);

  let filming = false;
  const follow = () => {
    pace.expect();
    if (filming) return;
    const names = pace.holds ? ["notice"] : FRAME;
    stage.update(Object.fromEntries(names.map((name) => [name, model.get(name)])));
    chooseHistory(stage.state.charts.history);
  };
  const pace = new Pace(model, kernel, follow, signal);
  // The button's own click would say only that it was pressed, and not what it said then.
  document.addEventListener("click", (event) => {
    const button = event.target.closest?.(".pn-run");
    if (!button || !frame()?.contains(button)) return;
    event.stopPropagation();
    pace.play(!/Pause|Stop/.test(button.textContent)).catch(complain);
  }, { capture: true, signal });
  async function take(kind) {
    if (filming) return;
    filming = kind === "gif";
    try {
      if (filming) await film(stage, kernel);
      await download(stage, kernel, kind);
    } finally {
      filming = false;
      follow();
    }
  }

  const demos = Object.entries(model.get("demos"));
  addMenu(stage.tools, "pn-demos", "Demos", demos.map(([name, title]) => [title, () => tell({ ask: "demo", name })]), signal);
  for (const attach of attachments) attach({ model, kernel, stage, frame, tell, complain, follows, signal });
  addMenu(stage.tools, "pn-downloads", "Download", [
    ...Object.entries(DOWNLOADS).map(([kind, label]) => [label, () => take(kind).catch(complain)]),
    ["Page with sliders…", () => publish(stage, kernel).catch(complain)],
  ], signal);

  for (const name of FRAME) follows(name, follow);
  follows("word", () => stage.say(model.get("word"), () => kernel.set("word", "")));
  follows("cutlines", () => {
    lines.replaceChildren(...Object.keys(model.get("cutlines")).map((name) => new Option(name)));
    lines.hidden = lines.length < 2;
  });
  let lost = "";
  kernel.watch((why) => {
    if (lost && !why) pace.catchUp();
    showLoss(frame(), (lost = why));
  });
  pace.catchUp();
  keepAddress(model, kernel, complain, signal);
  return () => {
    listeners.abort();
    kernel.close();
    stage.close();
  };
}

export default { render };
