// Files that are opened in the page, or dropped on it.

const PIECE_BYTES = 2 ** 21; // a server refuses a message of ten megabytes

/** Send the files of one drop, and then the question about them, with `more` in it. */
async function upload(kernel, files, more = {}) {
  const most = kernel.model.get("most_bytes");
  if (files.reduce((sum, file) => sum + file.size, 0) > most) {
    throw new Error(`The files are past the limit of ${most.toLocaleString("en")} bytes.`);
  }
  files.forEach(({ name, size }, i) => {
    if (!size) throw new Error(`${name} is empty.`);
    if (files.findIndex((other) => other.name === name) < i) throw new Error(`Two of the files are called ${name}.`);
  });
  const drop = Math.random(); // tells its pieces from those of any other drop, in any view
  for (const file of files) {
    for (let start = 0; start < file.size; start += PIECE_BYTES) {
      const piece = await file.slice(start, start + PIECE_BYTES).arrayBuffer().catch(() => {
        throw new Error(`${file.name} cannot be read. If it is a folder, open the files in it.`);
      });
      await kernel.ask({ ask: "piece", name: file.name, drop }, [piece]);
    }
  }
  return kernel.ask({ ask: "files", drop, ...more });
}

function acceptFiles(stage, frame, open, signal) {
  const picker = Object.assign(element("input", "", stage.tools), { type: "file", multiple: true, hidden: true });
  picker.onchange = () => {
    open([...picker.files]);
    picker.value = "";
  };
  const button = element("button", "", stage.tools, "Open");
  button.title = "A mesh, a case file with its files, or a rheometer's export. Or drop them here";
  button.onclick = () => picker.click();
  for (const name of ["dragover", "dragleave", "drop"]) {
    document.addEventListener(name, (event) => {
      if (!frame()?.contains(event.target) || !event.dataTransfer.types.includes("Files")) return;
      event.preventDefault();
      event.stopPropagation();
      frame().classList.toggle("pn-dropping", name === "dragover");
      if (name === "drop") open([...event.dataTransfer.files]);
    }, { capture: true, signal });
  }
}

attachments.push(({ model, kernel, stage, frame, complain, follows, signal }) => {
  let last = Promise.resolve(); // drops take turns, so that a small one cannot overtake a large one
  const open = (files) => files.length && (last = last.then(() => upload(kernel, files)).catch(complain));
  acceptFiles(stage, frame, open, signal);
  const columns = element("button", "", stage.tools, "Columns");
  columns.title = "Choose the columns and units of the flow curve's file";
  columns.onclick = () => stage.form.open({ about: "columns" }, columns);
  follows("form", () => (columns.hidden = !model.get("form").files?.columns));
});
