// Numbers that are typed into a slider's readout.

/** Return the number in a text, which may have a decimal comma, or NaN. */
const typedNumber = (text) => Number(text.replace(",", ".").replaceAll("−", "-").trim() || NaN);

/** Take typed numbers as they are meant, and `say` so whenever the slider ends up elsewhere. */
function watchTyping(frame, say, signal) {
  let before = null; // the text of the readout that is being edited
  const readoutOf = ({ target }) => frame()?.contains(target) && target.closest(".pn-sliders .widget-readout");

  function begin(event) {
    const readout = readoutOf(event);
    if (!readout) return;
    before = readout.textContent;
    // A slider would round the number to its steps, unless it is told that the number is exact.
    const slider = readout.closest(".widget-slider").querySelector(".noUi-target").noUiSlider;
    if (slider.exact) return;
    const { set } = slider;
    Object.assign(slider, { exact: true, set: (value) => set(value, true, true) });
  }

  function end(event) {
    const readout = readoutOf(event);
    if (!readout || (event.key && event.key !== "Enter") || readout.textContent === before) return;
    const [text, name] = [readout.textContent.trim(), readout.parentNode.querySelector("label").textContent];
    const value = typedNumber(text);
    if (!Number.isFinite(value)) {
      readout.textContent = before;
      return say(`“${text.slice(0, 40)}” is not a number, so ${name} stays at ${before}.`);
    }
    readout.textContent = value;
    setTimeout(() => {
      before = readout.textContent;
      const reached = typedNumber(before);
      if (Math.abs(reached - value) > 0.006 * Math.abs(value)) { // more than a rounded readout
        say(`${name} cannot be ${value} here. The nearest that its slider has is ${before}.`);
      } else {
        say(text.includes(",") ? `“${text}” was read as ${value}.` : null);
      }
    });
  }

  document.addEventListener("focusin", begin, { signal });
  // Before the slider itself reads the text.
  for (const name of ["keydown", "blur"]) document.addEventListener(name, end, { capture: true, signal });
}
