// What everything looks like. No meaning rests on hue alone: each has a shape, a width or a lightness too.
// Symbols are drawn around the origin, with traffic heading along the x axis.

import { FONT } from "./dom.js";

export const INK = "#1c2530";
export const FAINT = "#5a6673";
export const GROUND = "#f1f2ee";
export const GREEN = "#00a07a";
export const RED = "#d42b1e";
export const AMBER = "#ffc531";
export const BLUE = "#0b62b8";
export const SURFACE = "#c4cad0";
const ORANGE = "#ff8a00";

/** Darker and wider as the wait grows. */
export const DELAYS = [
  { belowS: 10, label: "0+", colour: "#f6dd8c", width: 1 },
  { belowS: 20, label: "10+", colour: "#f3ab62", width: 1.2 },
  { belowS: 35, label: "20+", colour: "#dd6659", width: 1.45 },
  { belowS: 55, label: "35+", colour: "#a02f6e", width: 1.7 },
  { belowS: Infinity, label: "55+", colour: "#45156b", width: 2 },
];

const circle = (c, r) => c.arc(0, 0, r, 0, 2 * Math.PI);
const square = (c, r) => c.rect(-0.86 * r, -0.86 * r, 1.72 * r, 1.72 * r);
const polygon = (...corners) => (c, r) => {
  for (const [x, y] of corners) c.lineTo(x * r, y * r);
  c.closePath();
};
const diamond = polygon([1.15, 0], [0, 1.15], [-1.15, 0], [0, -1.15]);
const hexagon = polygon([1, 0], [0.5, 0.87], [-0.5, 0.87], [-1, 0], [-0.5, -0.87], [0.5, -0.87]);
const ahead = polygon([1.2, 0], [-0.85, 1.05], [-0.85, -1.05]);
const warning = polygon([0, -1.2], [1.15, 0.85], [-1.15, 0.85]);
const cross = polygon([-1, -0.5], [-0.5, -1], [0, -0.5], [0.5, -1], [1, -0.5], [0.5, 0], [1, 0.5], [0.5, 1], [0, 0.5], [-0.5, 1], [-1, 0.5], [-0.5, 0]);

export const MODES = {
  cloud: { label: "cloud control", shape: circle, fill: BLUE },
  shadow: { label: "shadow: local control, with the cloud only advising", shape: circle, fill: "#fff", edge: BLUE },
  local: { label: "local actuated control", shape: hexagon, fill: ORANGE, edge: INK },
  fixed: { label: "fixed plan", shape: square, fill: FAINT },
  flash: { label: "flashing red", shape: warning, fill: RED },
  silent: { label: "not reporting", shape: cross, fill: INK },
};

/** By the letters that reports use. */
export const ASPECTS = {
  G: { label: "green", shape: ahead, fill: GREEN },
  g: { label: "green, giving way", shape: ahead, fill: "#fff", edge: GREEN },
  y: { label: "yellow", shape: diamond, fill: AMBER, edge: INK },
  r: { label: "red", shape: square, fill: RED },
  u: { label: "red and amber", shape: square, fill: AMBER, edge: RED },
  s: { label: "go after stopping", shape: square, fill: "#fff", edge: RED },
  c: { label: "crossing clears", shape: diamond, fill: "#fff", edge: RED },
  f: { label: "flashing red", shape: cross, fill: RED },
};

export function drawMark(c, { shape, fill, edge = "#fff" }, radius) {
  c.beginPath();
  shape(c, radius);
  Object.assign(c, { fillStyle: fill, strokeStyle: edge, lineWidth: Math.min(1.6, radius / 3.5), lineJoin: "round" });
  c.fill();
  c.stroke();
}

const ARROWS = {
  through: new Path2D("M-.8 0H.8M.2-.55.8 0 .2.55"),
  left: new Path2D("M-.8.4H.3V-.7M-.2-.2.3-.7.8-.2"),
  right: new Path2D("M-.8-.4H.3V.7M-.2.2.3.7.8.2"),
  "u-turn": new Path2D("M-.7.5H.3A.4.4 0 0 0 .3-.3H-.7M-.3-.7-.7-.3-.3.1"),
};

export function drawArrow(c, turn, radius, colour) {
  c.save();
  c.scale(radius, radius);
  Object.assign(c, { strokeStyle: colour, lineWidth: 0.3, lineCap: "round", lineJoin: "round" });
  c.stroke(ARROWS[turn]);
  c.restore();
}

/** Solid, with an arrow, if it told its turn; hollow if not. `role` is "blocker", "held" or undefined. */
export function drawVehicle(c, long, wide, turn, role) {
  if (role) {
    const halo = Math.max(2, wide * 0.25);
    c.beginPath();
    c.roundRect(-long / 2 - halo, -wide / 2 - halo, long + 2 * halo, wide + 2 * halo, role === "held" ? halo + 2 : 0);
    c.fillStyle = role === "held" ? ORANGE : INK;
    c.fill();
  }
  c.beginPath();
  c.roundRect(-long / 2, -wide / 2, long, wide, wide * 0.28);
  Object.assign(c, { fillStyle: turn ? BLUE : "#fff", strokeStyle: turn ? "#fff" : INK, lineWidth: wide < 6 ? 0.7 : 1 });
  c.fill();
  c.stroke();
  if (turn && wide >= 7) drawArrow(c, turn, wide * 0.46, "#fff");
}

export function drawText(c, text, x, y, { size = 12, weight = 400, colour = INK, align = "center" } = {}) {
  Object.assign(c, { font: `${weight} ${size}px ${FONT}`, textAlign: align, textBaseline: "middle" });
  Object.assign(c, { strokeStyle: "#ffffffe0", lineWidth: 3, lineJoin: "round", fillStyle: colour });
  c.strokeText(text, x, y);
  c.fillText(text, x, y);
}

export function stroke(c, path, strokeStyle, lineWidth, { dash = [], cap = "butt" } = {}) {
  Object.assign(c, { strokeStyle, lineWidth, lineCap: cap, lineJoin: "round" });
  c.setLineDash(dash);
  c.stroke(path);
  c.setLineDash([]);
}

/** Run `draw` with the origin at a place on the ground, turned to its heading. */
export function at(c, view, { x, y, angle = 0 }, draw) {
  c.save();
  c.translate(view.px(x), view.py(y));
  c.rotate(angle);
  draw();
  c.restore();
}
