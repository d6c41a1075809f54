// Particles that move with the fluid. All share one clock, so a slow eddy looks slow.

const TRACERS = 500;
const CROSSING_SECONDS = 7; // for the fastest fluid to cross the domain, while the picture is still
const FASTEST_CLOCK = 3; // times that, when they follow the frames of a run
const STILL_SECONDS = 0.7; // without a new frame, after which the picture counts as still
const LIFE_SECONDS = [2, 7]; // each is then put somewhere else, or an inlet would run empty
const [TAIL_POINTS, TAIL_SECONDS] = [5, 0.05];
const LONGEST_MOVE = 1 / 300; // of the domain, in one step of the midpoint rule
const TICK_SECONDS = 1 / 40; // at least, to spare a battery

class Tracers {
  constructor(canvas) {
    Object.assign(this, { canvas, particles: [], data: null, frame: 0, runRate: 0 });
  }

  /** Follow the `motion` of a pane's data, or stop if there is none. */
  load(data, pale) {
    const [before, now] = [this.data?.motion, performance.now() / 1000];
    Object.assign(this, { data: data?.motion ? data : null, pale, velocity: null });
    if (!this.data) {
      cancelAnimationFrame(this.frame);
      this.frame = this.canvas.width = 0;
      return;
    }
    if (before && data.motion.t > before.t) {
      const rate = (data.motion.t - before.t) / (now - this.loaded);
      this.runRate = now - this.loaded < STILL_SECONDS ? 0.7 * this.runRate + 0.3 * rate : rate;
    } else if (data.motion.t !== before?.t) {
      this.runRate = 0;
    }
    if (data.motion.t !== before?.t) this.loaded = now;
  }

  view(projection, box, width, height, em) {
    if (String(box) !== String(this.box)) Object.assign(this, { particles: [], velocity: null });
    Object.assign(this, { projection, box, width, height, em });
    if (!this.data) return;
    this.velocity ??= velocityOf(this.data, box);
    this.pen = sharpPen(this.canvas, width, height);
    this.paint();
    this.frame ||= requestAnimationFrame(() => this.tick());
  }

  tick() {
    this.frame = requestAnimationFrame(() => this.tick());
    const now = performance.now() / 1000;
    if (now - this.ticked < TICK_SECONDS || !this.velocity || !this.canvas.clientWidth) return;
    const seconds = Math.min(now - (this.ticked ?? now), 0.25);
    this.ticked = now;
    const size = Math.hypot(...this.box[1].map((high, i) => high - this.box[0][i]));
    const usual = size / (CROSSING_SECONDS * this.data.motion.speed || Infinity);
    const running = this.runRate && now - this.loaded < STILL_SECONDS;
    const dt = seconds * (running ? Math.min(this.runRate, FASTEST_CLOCK * usual) : usual);
    this.particles = this.particles.filter((particle) => {
      const point = now < particle.until && this.moved(particle.point, dt, LONGEST_MOVE * size);
      if (now - particle.noted > TAIL_SECONDS) {
        particle.tail = [particle.point, ...particle.tail.slice(0, TAIL_POINTS - 1)];
        particle.noted = now;
      }
      return (particle.point = point);
    });
    this.release(now);
    this.paint();
  }

  moved(point, dt, longest) {
    const along = (u, time) => point.map((x, i) => x + time * u[i]);
    while (dt > 0) {
      const u = this.velocity(point);
      const step = u && Math.min(dt, longest / Math.hypot(...u));
      const middle = u && this.velocity(along(u, step / 2));
      if (!middle) return null;
      [point, dt] = [along(middle, step), dt - step];
    }
    return point;
  }

  /** Put new particles anywhere in the fluid. */
  release(now) {
    const [[low, high], [least, most]] = [this.box, LIFE_SECONDS];
    for (let tries = TRACERS; tries > 0 && this.particles.length < TRACERS; tries--) {
      const point = low.map((x, i) => x + Math.random() * (high[i] - x));
      const until = now + least + Math.random() * (most - least);
      if (this.velocity(point)) this.particles.push({ point, until, tail: [], noted: now });
    }
  }

  paint() {
    const { pen, em, projection } = this;
    const [tails, heads] = [new Path2D(), new Path2D()];
    for (const { point, tail } of this.particles) {
      const head = projection.toScreen(point);
      heads.moveTo(...head);
      heads.lineTo(head[0] + 0.01, head[1]);
      tails.moveTo(...head);
      tail.forEach((earlier) => tails.lineTo(...projection.toScreen(earlier)));
    }
    pen.clearRect(0, 0, this.width, this.height);
    const colour = this.pale ? "white" : this.data.flat ? INK : themed(INK);
    Object.assign(pen, { strokeStyle: colour, lineCap: "round", globalAlpha: 0.45, lineWidth: 0.1 * em });
    pen.stroke(tails);
    Object.assign(pen, { globalAlpha: 0.9, lineWidth: 0.19 * em });
    pen.stroke(heads);
  }
}
