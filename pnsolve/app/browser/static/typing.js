// Numbers that are typed into a slider's readout. The kernel reads them, since a slider would
// round them to its steps, clamp them to its ends, and take no decimal comma.

attachments.push(({ frame, tell, signal }) => {
  const edits = new WeakMap(); // for each readout that is being edited, its text before
  const readoutOf = ({ target }) => frame()?.contains(target) && target.closest(".pn-sliders .widget-readout");

  function begin(event) {
    const readout = readoutOf(event);
    if (readout && !edits.has(readout)) edits.set(readout, readout.textContent);
  }

  function end(event) {
    const readout = readoutOf(event);
    if (!readout || (event.key && event.key !== "Enter")) return;
    event.stopPropagation();
    event.preventDefault();
    if (!edits.has(readout)) return;
    const text = readout.textContent;
    readout.textContent = edits.get(readout); // until the kernel has taken the number
    edits.delete(readout);
    const name = readout.closest(".widget-slider").className.match(/pn-slider-(\S+)/)[1];
    tell({ ask: "typed", name, text });
  }

  document.addEventListener("beforeinput", begin, { capture: true, signal });
  // Before the slider itself reads the text.
  for (const name of ["keydown", "blur"]) document.addEventListener(name, end, { capture: true, signal });
});
