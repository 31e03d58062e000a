// Our route beside the free-flow one, and the two picked points.

import { at, BLUE, drawMark, drawText, INK, MODES, stroke } from "./symbols.js";

export function strokeOurs(c, path) {
  stroke(c, path, "#fff", 11, { cap: "round" });
  stroke(c, path, "#3d9bf0", 7, { cap: "round" });
}

export function strokeFreeFlow(c, path) {
  stroke(c, path, INK, 3, { dash: [7, 5] });
}

export function drawRoutes(c, view, lines) {
  [strokeOurs, strokeFreeFlow].forEach((paint, i) => {
    if (!lines[i]?.length) return;
    const path = new Path2D();
    view.trace(path, lines[i]);
    paint(c, path);
  });
}

export function drawPoints(c, view, points) {
  points.forEach((point, i) => at(c, view, point, () => {
    drawMark(c, { shape: MODES.cloud.shape, fill: "#fff", edge: BLUE }, 12);
    drawText(c, "AB"[i], 0, 1, { size: 14, weight: 700, colour: BLUE });
  }));
}
