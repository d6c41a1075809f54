// The menus over the picture: demonstrations, and all that can be taken away.

const DOWNLOADS = {
  png: "Picture (PNG)",
  gif: "Animation (GIF)",
  csv: "Cutline (CSV)",
  vtu: "Fields (VTU)",
  html: "Stand-alone view (HTML)",
  toml: "Case file (TOML)",
  py: "Python script",
};
const [SLIDE_PIXELS, FILM_PIXELS] = [2560, 1280];

function save(blob, name) {
  const link = Object.assign(document.createElement("a"), { download: name });
  link.href = URL.createObjectURL(blob);
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60000);
}

/** Add a menu of `[label, action]`. It closes on a choice, and on a press anywhere else. */
function addMenu(parent, className, title, entries, signal) {
  const menu = element("details", `pn-menu ${className}`, parent);
  element("summary", "", menu, title);
  const list = element("div", "", menu);
  for (const [label, action] of entries) {
    element("button", "", list, label).onclick = () => {
      menu.open = false;
      action();
    };
  }
  const close = ({ target }) => menu.contains(target) || (menu.open = false);
  document.addEventListener("pointerdown", close, { capture: true, signal });
}

/** Draw each frame of the run here, with this camera, for the kernel to bind into a film. */
async function film(stage, kernel) {
  const { count } = await kernel.ask({ ask: "film" });
  for (let index = 0; index < count; index++) {
    const { data } = await kernel.ask({ ask: "scene", index });
    const notice = `Recording frame ${index + 1} of ${count}`;
    stage.update({ ...JSON.parse(new TextDecoder().decode(data)), stale: false, notice });
    await kernel.ask({ ask: "still" }, [await (await stage.photograph(FILM_PIXELS)).arrayBuffer()]);
  }
}

async function download(stage, kernel, kind) {
  const { name, data } = await kernel.ask({ ask: "file", kind, pose: stage.camera?.moved ? stage.camera.pose : null });
  save(kind === "png" ? await stage.photograph(SLIDE_PIXELS) : new Blob([data]), name);
}

/** Ask for the values of each slider, and download the page with all their flows. */
async function publish(stage, kernel) {
  const { sliders } = await kernel.ask({ ask: "sliders" });
  const dialog = element("dialog", "pn-dialog", stage.root);
  element("p", "", dialog, "Make one file with sliders, for a browser with no Python or internet. Give each slider its values, with spaces between them.");
  const inputs = sliders.map(({ name, label, value }) => {
    const values = name === "r" ? [...new Set([1.5, 2, 2.5, value])].sort() : [value];
    return Object.assign(element("input", "", element("label", "", dialog, label)), { value: values.join(" ") });
  });
  const bars = Object.assign(element("input", "", element("label", "", dialog, "Error bars (five to ten times as long)")), { type: "checkbox" });
  const count = element("p", "", dialog);
  const row = element("div", "pn-tools", dialog);
  const [cancel, go] = ["Cancel", "Compute"].map((text) => element("button", "", row, text));
  // "1,5 2" has a decimal comma, and "1.5,2" a list.
  const parts = (word) => (/^[^.,]*,[^.,]*$/.test(word) ? [word] : word.split(","));
  const number = (text) => Number(text.replace(",", ".").replaceAll("−", "-"));
  const read = ({ value }) => value.split(/,?[\s;]+/).flatMap(parts).filter(Boolean).map(number);
  dialog.oninput = () => {
    const lists = inputs.map(read);
    const bad = lists.findIndex((values) => !values.length || !values.every(Number.isFinite));
    const total = lists.reduce((product, values) => product * new Set(values).size, 1);
    const varied = lists.map((values, i) => (values.length > 1 || inputs[i].value.includes(",") ? `${sliders[i].label} = ${values.join(", ")}. ` : ""));
    count.textContent = bad < 0 ? `${varied.join("")}Flows: ${total}.` : `${sliders[bad].label} needs numbers.`;
    go.disabled = bad >= 0;
  };
  dialog.oninput();
  dialog.showModal();
  const wanted = await new Promise((resolve) => {
    cancel.onclick = dialog.onclose = () => resolve(false);
    go.onclick = () => resolve(true);
  });
  dialog.remove();
  if (!wanted) return;
  const changed = sliders.map(({ name, value }, i) => [name, read(inputs[i]), value]);
  const grid = Object.fromEntries(changed.filter(([, values, value]) => String(values) !== String(value)).map((entry) => entry.slice(0, 2)));
  stage.say(`Computing the page. ${count.textContent} It downloads when it is ready.`);
  const { name, data, failures } = await kernel.ask({ ask: "publish", grid, errorBars: bars.checked });
  save(new Blob([data]), name);
  stage.say(failures.length ? `${name} lacks ${failures.length} flows. The first: ${failures[0]}` : `${name} is ready.`);
}
