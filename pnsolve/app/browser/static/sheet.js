// Fields that the browser can evaluate: on the cubic triangles of a picture, or on a grid in 3D.

const NODES = [0, 1, 2, 3].flatMap((a) => [0, 1, 2, 3].slice(0, 4 - a).map((b) => [3 - a - b, b, a]));
const MULTINOMIALS = [1, 3, 3, 1, 3, 6, 3, 3, 3, 1];
const INSIDE = -1e-4; // the least barycentric coordinate of a point that counts as in a triangle
const UNBENDING_STEPS = 3;

/** The triangles of `surface`, seen along z. Arrays are [node, triangle, part], as Bézier points. */
class Sheet {
  constructor(surface) {
    this.points = floats(surface);
    this.count = this.points.length / 40;
    this.weights = new Float64Array(10);
    const boxes = Array.from({ length: this.count }, (_, triangle) =>
      [0, 1].map((axis) => {
        const values = NODES.map((_, node) => this.points[4 * (node * this.count + triangle) + axis]);
        return [Math.min(...values), Math.max(...values)];
      }),
    );
    this.box = [0, 1].map((axis) =>
      boxes.reduce(([a, b], box) => [Math.min(a, box[axis][0]), Math.max(b, box[axis][1])], [Infinity, -Infinity]),
    );
    // Each bucket of a coarse grid lists the triangles that may reach into it.
    this.side = Math.ceil(Math.sqrt(2 * this.count));
    this.buckets = Array.from({ length: this.side ** 2 }, () => []);
    boxes.forEach(([xs, ys], triangle) => {
      for (let i = this.slot(xs[0], 0); i <= this.slot(xs[1], 0); i++) {
        for (let j = this.slot(ys[0], 1); j <= this.slot(ys[1], 1); j++) {
          this.buckets[i * this.side + j].push(triangle);
        }
      }
    });
  }

  slot(value, axis) {
    const [low, high] = this.box[axis];
    return Math.max(0, Math.min(this.side - 1, Math.floor((this.side * (value - low)) / (high - low))));
  }

  /** Find the triangle at a point, for `value` to use. Return whether there is one. */
  find([x, y]) {
    const { points, count } = this;
    for (const triangle of this.buckets[this.slot(x, 0) * this.side + this.slot(y, 1)] ?? []) {
      const [o, p, q] = [4 * triangle, 4 * (3 * count + triangle), 4 * (9 * count + triangle)];
      const [px, py] = [points[p] - points[o], points[p + 1] - points[o + 1]];
      const [qx, qy] = [points[q] - points[o], points[q + 1] - points[o + 1]];
      const area = px * qy - py * qx;
      let [b, a, dx, dy] = [0, 0, x - points[o], y - points[o + 1]];
      this.triangle = triangle;
      // The first step is exact in a straight triangle, and the others follow a curved one.
      for (let step = 0; step < UNBENDING_STEPS; step++) {
        const [db, da] = [(dx * qy - dy * qx) / area, (px * dy - py * dx) / area];
        [b, a] = [b + db, a + da];
        if (!(Math.min(a, b, 1 - a - b) > -0.5)) break;
        NODES.forEach(([i, j, k], node) => {
          this.weights[node] = MULTINOMIALS[node] * (1 - a - b) ** i * b ** j * a ** k;
        });
        [dx, dy] = [x - this.value(points, 0), y - this.value(points, 1)];
        if (dx * dx + dy * dy < 1e-8 * Math.abs(area)) break;
      }
      if (Math.min(a, b, 1 - a - b) > INSIDE) return true;
    }
    return false;
  }

  /** One part of a field, at the point that was found last. */
  value(field, part = 0) {
    const parts = field.length / (10 * this.count);
    let sum = 0;
    for (let node = 0; node < 10; node++) {
      sum += this.weights[node] * field[parts * (node * this.count + this.triangle) + part];
    }
    return sum;
  }
}

/** Return the velocity as a function of the point. It gives null outside the fluid. */
function velocityOf({ surface, motion }, box) {
  if (motion.triangles) {
    const [sheet, u] = [new Sheet(surface), floats(motion.triangles)];
    return (point) => (sheet.find(point) ? [sheet.value(u, 0), sheet.value(u, 1), 0] : null);
  }
  const [{ counts }, values] = [motion, floats(motion.values)];
  return (point) => {
    const place = point.map((x, i) => (counts[i] * (x - box[0][i])) / (box[1][i] - box[0][i]) - 0.5);
    const u = [0, 0, 0];
    let known = 0;
    for (let corner = 0; corner < 8; corner++) {
      const at = place.map((x, i) => Math.floor(x) + ((corner >> i) & 1));
      const index = 3 * ((at[0] * counts[1] + at[1]) * counts[2] + at[2]);
      if (at.some((n, i) => n < 0 || n >= counts[i]) || Number.isNaN(values[index])) continue;
      const weight = at.reduce((product, n, i) => product * (1 - Math.abs(place[i] - n)), 1);
      known += weight;
      for (let i = 0; i < 3; i++) u[i] += weight * values[index + i];
    }
    return known > 0.5 ? u.map((part) => part / known) : null;
  };
}
