// The browser sets the pace: the kernel sends a frame only when it has heard that the last is drawn.

const QUIET_MS = 2000; // without news, after which a view asks whether it has missed any
const UNPACKING_MS = 300; // in which a frame that came before an answer has reached the model

class Pace {
  /** `follow()` hands the model's frame to the stage, unless this `holds` it back. */
  constructor(model, kernel, follow, signal) {
    Object.assign(this, { model, kernel, follow, signal, view: String(Math.random()) });
    this.shown = 0; // the number of the frame on screen
    this.told = null; // the number that the kernel has heard of, or null while the view is hidden
    this.skipped = 0; // the frames up to this number were on their way when Pause was pressed
    const hide = () => this.tell(null);
    document.addEventListener("visibilitychange", () => (document.hidden ? hide() : follow()), { signal });
    addEventListener("pagehide", hide, { signal });
    signal.addEventListener("abort", () => (clearTimeout(this.timer), hide()));
  }

  get holds() {
    return this.model.get("number") <= this.skipped && !this.model.get("stale");
  }

  /** The stage has drawn the frame of this number. With null, it has no room on the screen. */
  drew(number) {
    this.shown = number ?? this.shown;
    this.tell(number !== null && this.holds ? this.model.get("number") : number);
  }

  tell(number) {
    if (number === this.told) return;
    this.told = number;
    try {
      this.model.send({ ask: "drawn", view: this.view, number });
    } catch {} // the widget or its kernel is gone, and waits for nothing
  }

  /** Run or pause, as the button said when it was pressed. A pause keeps the frame on screen. */
  async play(on) {
    this.skipped = on ? 0 : Infinity;
    try {
      this.skipped = (await this.kernel.ask({ ask: "play", on, number: this.shown })).skipped;
    } catch (error) {
      this.skipped = 0;
      throw error;
    } finally {
      this.follow();
    }
  }

  /** Have the kernel send all that this view may have missed. */
  catchUp() {
    if (this.skipped === Infinity) this.skipped = 0; // the answer to a pause may be lost as well
    this.model.send({ ask: "state", number: this.model.get("number") });
    this.expect();
  }

  /** Once the news has stopped, compare with the kernel. A message can be lost as a page loads. */
  expect() {
    clearTimeout(this.timer);
    if (!this.signal.aborted) this.timer = setTimeout(() => this.compare().catch(() => {}), QUIET_MS);
  }

  async compare() {
    this.expect(); // this question may be lost too
    const [{ model, view }, timer] = [this, this.timer];
    const { number, stale } = await this.kernel.ask({ ask: "drawn", view, number: this.told });
    await new Promise((resolve) => setTimeout(resolve, UNPACKING_MS));
    if (timer !== this.timer) return; // there has been news since
    if (number > model.get("number") || stale !== model.get("stale")) this.catchUp();
    else if (!stale || model.get("notice")) clearTimeout(timer);
  }
}
