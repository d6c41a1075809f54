// Files that are opened in the page, or dropped on it.

const PIECE_BYTES = 2 ** 21; // a server refuses a message of ten megabytes

async function upload(kernel, files) {
  const most = kernel.model.get("most_bytes");
  if (files.reduce((sum, file) => sum + file.size, 0) > most) {
    throw new Error(`The files are past the limit of ${most.toLocaleString("en")} bytes.`);
  }
  let first = true;
  for (const file of files) {
    if (!file.size) throw new Error(`${file.name} is empty.`);
    for (let start = 0; start < file.size; start += PIECE_BYTES) {
      const piece = await file.slice(start, start + PIECE_BYTES).arrayBuffer();
      await kernel.ask({ ask: "piece", name: file.name, first }, [piece]);
      first = false;
    }
  }
  if (!first) await kernel.ask({ ask: "files" });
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

attachments.push(({ kernel, stage, frame, complain, signal }) => {
  acceptFiles(stage, frame, (files) => upload(kernel, files).catch(complain), signal);
});
