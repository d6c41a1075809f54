// An orthographic camera, shared by the panes and changed only by the user.

const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const [THINNEST, STRETCHED] = [16, 6]; // a flat domain longer than the first times its height is drawn as the second

class Camera {
  /** Look at the box `[low, high]`: face on if it is flat, otherwise from above and aside. */
  constructor(box, flat) {
    Object.assign(this, { box, flat, stretch: 1 });
    this.reset();
  }

  /** How many times a thin domain is best stretched along y, or 1 for any other. */
  get bestStretch() {
    const aspect = this.extent[0] / this.extent[1];
    return this.flat && aspect > THINNEST ? Number(Math.round(aspect / STRETCHED).toPrecision(1)) : 1;
  }

  reset() {
    const [low, high] = this.box;
    this.pose = {
      centre: low.map((value, i) => (value + high[i]) / 2),
      zoom: 1,
      yaw: this.flat ? 0 : 0.5,
      pitch: this.flat ? 0 : 0.35,
    };
    this.moved = false;
    const size = high.map((value, i) => value - low[i]);
    const across = (axis) => dot(axis.map(Math.abs), size);
    this.extent = this.axes().slice(0, 2).map(across);
  }

  /** The directions right, up and towards the viewer, in the flow's coordinates. */
  axes() {
    const { yaw, pitch } = this.pose;
    const [cy, sy, cp, sp] = [Math.cos(yaw), Math.sin(yaw), Math.cos(pitch), Math.sin(pitch)];
    return [[cy, 0, sy], [sp * sy, cp, -sp * cy], [-cp * sy, sp, cp * cy]];
  }

  /** Pixels per unit length at which the whole box fits a pane. */
  fit(width, height) {
    return Math.min(width / this.extent[0], height / (this.stretch * this.extent[1]));
  }

  /** The maps between the flow and a pane that keeps `top` and `margin` pixels free. */
  projection(width, height, top, margin) {
    const { centre, zoom } = this.pose;
    const { stretch } = this;
    const axes = this.axes().map((axis, i) => axis.map((part) => (i === 1 ? stretch * part : part)));
    const [right, up, out] = axes;
    const scale = zoom * Math.max(this.fit(width - 2 * margin, height - top - margin), 1e-300);
    const [x0, y0] = [width / 2, (height + top - margin) / 2];
    const unit = (2 * scale) / height; // webgui's view is two units high
    const shift = [0, 1 - (2 * y0) / height, 0];
    const row = (axis, i) => {
      const factor = i < 2 ? unit : unit / zoom;
      return [...axis.map((a) => a * factor), shift[i] - factor * dot(axis, centre)];
    };
    return {
      scale,
      ceiling: this.moved ? top : y0 - (stretch * this.extent[1] * scale) / zoom / 2,
      matrix: [...axes.flatMap(row), 0, 0, 0, 1],
      toScreen(point) {
        const offset = point.map((value, i) => value - centre[i]);
        return [x0 + scale * dot(right, offset), y0 - scale * dot(up, offset)];
      },
      /** The point under a pixel, on the plane where coordinate `axis` equals `level`. */
      toFlow([x, y], axis, level) {
        const point = centre.map((c, i) => c + (right[i] * (x - x0) - (up[i] * (y - y0)) / stretch ** 2) / scale);
        if (axis === undefined) return point;
        if (Math.abs(out[axis]) < 0.05) return null; // the plane is seen edge on
        const depth = (level - point[axis]) / out[axis];
        return point.map((value, i) => value + depth * out[i]);
      },
    };
  }

  pan(dx, dy, scale) {
    const [right, up] = this.axes();
    this.pose.centre = this.pose.centre.map((c, i) => c - (right[i] * dx - (up[i] * dy) / this.stretch) / scale);
  }

  turn(dx, dy) {
    this.pose.yaw += 0.008 * dx;
    this.pose.pitch = Math.max(-Math.PI / 2, Math.min(Math.PI / 2, this.pose.pitch + 0.008 * dy));
  }

  /** Zoom by `factor`, keeping `point` where it is on the screen. */
  zoomAt(point, factor) {
    const zoom = Math.max(0.3, Math.min(1000, this.pose.zoom * factor));
    const shrink = this.pose.zoom / zoom;
    this.pose.centre = this.pose.centre.map((c, i) => point[i] + (c - point[i]) * shrink);
    this.pose.zoom = zoom;
  }
}
