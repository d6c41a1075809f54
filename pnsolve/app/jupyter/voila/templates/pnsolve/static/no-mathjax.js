// Voilà takes this for MathJax. The page has no formulas, and is spared a megabyte of scripts.
window.MathJax = { Hub: { Config() {}, Configured() {}, Queue() {}, Register: { StartupHook() {} } } };
