// Which part of the ground is on the screen.

const MIN_SCALE = 0.001; // pixels for each metre: a large region
const MAX_SCALE = 24; // one junction fills the screen
const MARGIN = 0.92;

export class View {
  x = 0;
  y = 0;
  scale = 1;
  width = 1;
  height = 1;

  px = (x) => (x - this.x) * this.scale + this.width / 2;
  py = (y) => (this.y - y) * this.scale + this.height / 2;

  ground(px, py) {
    return { x: this.x + (px - this.width / 2) / this.scale, y: this.y - (py - this.height / 2) / this.scale };
  }

  box(marginM = 0) {
    const [dx, dy] = [this.width / 2 / this.scale + marginM, this.height / 2 / this.scale + marginM];
    return { west: this.x - dx, east: this.x + dx, south: this.y - dy, north: this.y + dy };
  }

  pan(dx, dy) {
    this.x -= dx / this.scale;
    this.y += dy / this.scale;
  }

  /** The ground under (px, py) stays there. */
  zoom(factor, px = this.width / 2, py = this.height / 2) {
    const held = this.ground(px, py);
    this.scale = Math.max(MIN_SCALE, Math.min(MAX_SCALE, this.scale * factor));
    this.pan(px - this.px(held.x), py - this.py(held.y));
  }

  fit({ west, south, east, north }, leftPx = 0) {
    if (west > east) return;
    [this.x, this.y] = [(west + east) / 2, (south + north) / 2];
    this.zoom((MARGIN * Math.min((this.width - leftPx) / (east - west), this.height / (north - south))) / this.scale);
    this.pan(leftPx / 2, 0);
  }

  /** Add a line on the ground to a path on the screen. */
  trace(path, line) {
    path.moveTo(this.px(line[0]), this.py(line[1]));
    for (let i = 2; i < line.length; i += 2) path.lineTo(this.px(line[i]), this.py(line[i + 1]));
  }

  traceCurve(path, curve) {
    const [x, y, ...rest] = curve.map((value, i) => (i % 2 ? this.py(value) : this.px(value)));
    path.moveTo(x, y);
    path.bezierCurveTo(...rest);
  }
}
