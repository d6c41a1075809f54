// Light and dark. JupyterLab says which on the body, and a page of our own does the same.

const [INK, PAPER] = ["#17212b", "#ffffff"];
const IN_THE_DARK = {
  [INK]: "#e4e9ee", [PAPER]: "#111111", "#44515e": "#a9b4bf", "#e2e7ec": "#2c333b",
  "#97a3af": "#6b7783", "#1560b7": "#6cb0ff", "#c8500a": "#ff9a57",
};

const isDark = () => document.body.dataset.jpThemeLight === "false";
const themed = (colour) => (isDark() && IN_THE_DARK[colour]) || colour;

function watchTheme(onChange) {
  // JupyterLab hides everything until the next frame, and nothing can be drawn without a size.
  const afterIt = () => requestAnimationFrame(() => requestAnimationFrame(onChange));
  const observer = new MutationObserver(afterIt);
  observer.observe(document.body, { attributeFilter: ["data-jp-theme-light"] });
  return observer;
}

function followSystemTheme() {
  const dark = matchMedia("(prefers-color-scheme: dark)");
  dark.onchange = () => (document.body.dataset.jpThemeLight = !dark.matches);
  dark.onchange();
}
