// The widget beside the sliders: one of several charts, chosen by its title.

function render({ model, el }) {
  el.classList.add("pn-chart", "pn-curve");
  const add = (tag, className, parent) =>
    parent.appendChild(Object.assign(document.createElement(tag), { className }));
  const title = add("select", "", add("b", "", add("div", "pn-chart-head", el)));
  const plot = add("div", "pn-plot", el);
  title.ariaLabel = "Flow curve";
  const draw = () => {
    const charts = model.get("charts");
    if (!title.length) title.append(...Object.keys(charts).map((name) => new Option(name)));
    drawChart(plot, charts[title.value]);
  };
  title.onchange = draw;
  const observer = new ResizeObserver(draw);
  observer.observe(plot);
  model.on("change:charts", draw);
  const theme = watchTheme(draw);
  return () => {
    observer.disconnect();
    theme.disconnect();
    model.off("change:charts", draw);
  };
}

export default { render };
