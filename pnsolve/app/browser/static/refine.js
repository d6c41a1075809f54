// The choice of a reading to refine toward, and the signs that the error bars wait for.

attachments.push(({ model, stage, frame, tell, signal }) => {
  tell({ ask: "bars" });

  let menu = null;
  const close = () => (menu?.remove(), (menu = null));

  function open(button) {
    menu = Object.assign(element("div", "pn-goals", frame()), { role: "group", ariaLabel: "Refine toward" });
    element("p", "", menu, "Refine the steady flow until this is within 0.1%");
    const add = (text, goal) => Object.assign(element("button", "", menu, text), { onclick: () => (close(), tell({ ask: "refine", goal })) });
    for (const { title, cells } of stage.readings.readings?.rows.filter((row) => row.goal) ?? []) {
      const disabled = cells.at(-1).state === "limitless";
      add(disabled ? `${title} (no limit)` : title, title).disabled = disabled;
    }
    add("The whole velocity field", "");
    const [at, round] = [button.getBoundingClientRect(), frame().getBoundingClientRect()];
    menu.style.bottom = `${round.bottom - at.top + 4}px`;
    menu.style.left = `${Math.max(at.right - round.left - menu.offsetWidth, 4)}px`;
    menu.querySelector("button:enabled").focus();
  }

  // The kernel's button would refine toward the velocity at once, so its click ends here.
  const refineButton = ({ target }) => (frame()?.contains(target) ? target.closest(".pn-refine") : null);
  addEventListener("click", (event) => {
    if (!refineButton(event)) return;
    event.stopPropagation();
    menu ? close() : open(refineButton(event));
  }, { capture: true, signal });

  addEventListener("pointerdown", (event) => {
    if (!menu?.contains(event.target) && !refineButton(event)) close();
    // A hand on a slider is about to move it, and the kernel can give way in the meantime.
    const mayBeChecking = stage.readings.dataset.state === "due";
    if (mayBeChecking && frame()?.contains(event.target) && event.target.closest(".widget-slider")) model.send({ ask: "touched" });
  }, { capture: true, signal });
  addEventListener("keydown", ({ key }) => key === "Escape" && close(), { capture: true, signal });
  signal.addEventListener("abort", close);
});
