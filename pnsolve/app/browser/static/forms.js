// The form that the kernel asks, over the picture. What its rows mean is the kernel's business.

const FORM_MARGIN = 8; // pixels that a form keeps from the explorer's edges, and from its opener

class FormPanel {
  /** `send(question)` tells the kernel, and `openFile(file, question)` promises the file's name there. */
  constructor(stage, frame, send, openFile) {
    Object.assign(this, { stage, frame, send, openFile, root: null, asked: {}, inputs: new Map() });
  }

  /** Ask the kernel for a form, which then stands beside the `opener`. */
  open(question, opener) {
    this.opener = opener;
    this.send({ ask: "form", ...question });
  }

  cancel() {
    this.dismissed = this.asked.id;
    this.show({});
    this.send({ ask: "form" });
  }

  values() {
    const value = (input) => (input.type === "checkbox" ? input.checked : input.value);
    return Object.fromEntries([...this.inputs].map(([key, input]) => [key, value(input)]));
  }

  /** A form with the `id` of the last one keeps what was typed, and its place. */
  show(asked) {
    if (JSON.stringify(asked) === JSON.stringify(this.asked) || (asked.id && asked.id === this.dismissed)) return;
    const same = this.root && asked.id === this.asked.id;
    const typed = same ? this.values() : {};
    const focused = same && [...this.inputs].find(([, input]) => input === document.activeElement)?.[0];
    this.root?.remove();
    Object.assign(this, { asked, root: null, inputs: new Map() });
    if (!asked.id) return this.opener?.focus({ preventScroll: true }), (this.opener = null);
    this.build(typed);
    this.follow();
    (this.inputs.get(focused) ?? this.inputs.values().next().value)?.focus({ preventScroll: true });
    this.root.scrollIntoView({ block: "nearest" });
  }

  build(typed) {
    const { title, text, rows, question, error } = this.asked;
    const root = element("form", "pn-form tex2jax_ignore mathjax_ignore", this.frame() ?? this.stage.root);
    this.root = Object.assign(root, { role: "dialog", ariaLabel: title, autocomplete: "off" });
    root.dataset.lmSuppressShortcuts = true; // those of JupyterLab
    element("h3", "", root, title);
    if (text) element("p", "pn-form-text", root, text);
    const list = element("div", "pn-form-rows", root);
    this.lines = rows.map((row) => [row, this.line(list, row, typed[row.key] ?? row.value)]);
    this.error = Object.assign(element("p", "pn-form-error", root, error ?? ""), { role: "alert" });
    const buttons = element("div", "pn-tools", root);
    Object.assign(element("button", "", buttons, "Cancel"), { type: "button", onclick: () => this.cancel() });
    element("button", "pn-form-apply", buttons, "Apply");
    root.oninput = () => this.follow();
    root.addEventListener("keydown", (event) => {
      if (event.key === "Escape") this.cancel();
      if (event.key !== "Enter" || event.isComposing || !event.target.matches("input")) return;
      event.preventDefault();
      root.requestSubmit(); // in a notebook, the key would not do that by itself
    });
    root.onsubmit = (event) => {
      event.preventDefault();
      root.ariaBusy = true;
      this.send({ ...this.values(), ...question });
    };
  }

  line(list, { key, label, options, unit, hint, note, opens }, value) {
    const isTick = typeof value === "boolean";
    const line = element("div", `pn-form-row${isTick ? " pn-form-tick" : ""}`, list);
    const name = element("label", "", line, label);
    const input = element(options ? "select" : "input", "", line);
    name.htmlFor = input.id = `pn-${Math.random()}`;
    options?.forEach(([own, title]) => input.append(new Option(title, own)));
    if (isTick) Object.assign(input, { type: "checkbox", checked: value });
    else Object.assign(input, { value }, options ? {} : { type: "text", placeholder: hint ?? "", spellcheck: false });
    if (unit) element("span", "pn-form-unit", line, unit);
    const under = note && element("small", "", line, note);
    if (opens) this.addPicker(under, key);
    this.inputs.set(key, input);
    return line;
  }

  addPicker(parent, key) {
    const picker = Object.assign(element("input", "", parent), { type: "file", hidden: true });
    Object.assign(element("button", "", parent, "open a file"), { type: "button", onclick: () => picker.click() });
    picker.onchange = async () => {
      try {
        const name = await this.openFile(picker.files[0], this.asked.question);
        if (this.inputs.has(key)) this.inputs.get(key).value = name;
      } catch (error) {
        this.error.textContent = error.message;
      }
      if (this.root) this.follow();
    };
  }

  /** Show the rows that the present values call for. */
  follow() {
    const values = this.values();
    for (const [{ when = {} }, line] of this.lines) {
      line.hidden = !Object.entries(when).every(([key, wanted]) => wanted.includes(values[key].trim()));
    }
    this.place();
  }

  /** Stand beside the opener, or else over the middle of the picture, and wholly in the explorer. */
  place() {
    const [own, whole, picture] = [this.root, this.root.offsetParent, this.stage.top].map((part) => part?.getBoundingClientRect());
    if (!whole) return;
    if (this.placed !== this.asked.id) {
      const by = this.opener?.isConnected && this.opener.getBoundingClientRect();
      const beside = by && (by.left + by.right < picture.left + picture.right ? by.right + FORM_MARGIN : by.left - FORM_MARGIN - own.width);
      const [x, y] = by ? [beside, by.top] : [picture.left + (picture.width - own.width) / 2, picture.top];
      Object.assign(this, { placed: this.asked.id, corner: [x - whole.left, y - whole.top] });
    }
    const within = (at, room) => `${Math.max(FORM_MARGIN, Math.min(at, room - FORM_MARGIN))}px`;
    this.root.style.left = within(this.corner[0], whole.width - own.width);
    this.root.style.top = within(this.corner[1], whole.height - own.height);
  }
}

attachments.push(({ model, kernel, stage, frame, complain, follows, signal }) => {
  const send = (question) => kernel.ask(question).catch(complain);
  const openFile = async (file, { name }) => (await upload(kernel, [file], { for: name })).name;
  stage.form = new FormPanel(stage, frame, send, openFile);
  follows("form", () => stage.form.show(model.get("form").asked ?? {}));
  signal.addEventListener("abort", () => stage.form.show({}));
});
