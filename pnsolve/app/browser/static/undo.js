// Undo and redo, by their buttons and by the keyboard.

attachments.push(({ model, stage, frame, tell, follows, signal }) => {
  const labels = { undo: ["↶", "Undo", "Ctrl+Z"], redo: ["↷", "Redo", "Ctrl+Shift+Z"] };
  const buttons = Object.entries(labels).map(([way, [sign, name, keys]]) => {
    const button = element("button", `pn-${way}`, null, sign);
    Object.assign(button, { ariaLabel: name, title: `${name} (${keys})`, onclick: () => tell({ ask: way }) });
    follows("ways", () => (button.disabled = !model.get("ways")[way]));
    return button;
  });
  stage.tools.prepend(...buttons);

  /** In a notebook, the keys are the explorer's only if the last click was in it. */
  let clickedHere = !!document.getElementById("rendered_cells");
  const noteClick = ({ target }) => (clickedHere = frame()?.contains(target) || !!document.pnsolveAddress);
  addEventListener("pointerdown", noteClick, { capture: true, signal });
  addEventListener("focusin", (event) => event.target.closest?.(".cm-editor") && noteClick(event), { signal });

  addEventListener("keydown", (event) => {
    const key = event.key?.toLowerCase();
    const isTyping = event.target.matches?.("input[type=text], input:not([type]), textarea");
    if (!(event.ctrlKey || event.metaKey) || event.altKey || !["z", "y"].includes(key)) return;
    if (isTyping || !(clickedHere || frame()?.contains(event.target))) return;
    event.preventDefault();
    event.stopPropagation();
    tell({ ask: key === "y" || event.shiftKey ? "redo" : "undo" });
  }, { capture: true, signal });
});
