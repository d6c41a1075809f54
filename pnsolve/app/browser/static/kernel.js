// Questions to the kernel, and whether it is still there to answer them.

const WATCH_SECONDS = 1;
const LOST_AFTER = 2; // looks in a row that find no connection

/**
 * Functions that each add a part to a new view. They get its `model`, `kernel` and `stage`; `frame()`,
 * the whole explorer; `tell(question)`; `complain(error)`; `follows(trait, handler)`; and a `signal`
 * for its end.
 */
const attachments = [];

class Kernel {
  constructor(model) {
    Object.assign(this, { model, waiting: new Map() });
    this.hear = (answer) => {
      const asker = this.waiting.get(answer.id);
      this.waiting.delete(answer.id);
      if (answer.error) asker?.reject(new Error(answer.error));
      else asker?.resolve({ ...answer, data: fromBase64(answer.data) });
    };
    model.on("msg:custom", this.hear);
  }

  ask(question, buffers = []) {
    return new Promise((resolve, reject) => {
      const id = Math.random();
      this.waiting.set(id, { resolve, reject });
      this.model.send({ ...question, id }, undefined, buffers);
    });
  }

  set(name, value) {
    this.model.set(name, value);
    this.model.save_changes();
  }

  /** Call `onChange` with why the page cannot answer, or with nothing once it can again. */
  watch(onChange) {
    const connection = this.model.widget_manager?.kernel;
    if (!connection?.statusChanged) return; // a host that keeps its connection to itself
    let [missed, gone] = [0, false];
    const look = () => {
      gone ||= /dead|restarting|terminating/.test(connection.status) || connection.isDisposed;
      missed = connection.connectionStatus === "connected" ? 0 : missed + 1;
      const lost = missed >= LOST_AFTER ? "This page has lost its server." : "";
      onChange(gone ? "This page's Python has stopped." : lost);
    };
    const timer = setInterval(look, 1000 * WATCH_SECONDS);
    connection.statusChanged.connect(look);
    this.unwatch = () => (clearInterval(timer), connection.statusChanged.disconnect(look));
  }

  close() {
    this.model.off("msg:custom", this.hear);
    this.unwatch?.();
  }
}
