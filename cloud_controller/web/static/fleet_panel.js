// The whole network's figures, its chart of delay, and how many sites are in each mode.

import { SPAN_S, WINDOW_S } from "./delay_history.js";
import { byId, element, pen, symbol } from "./dom.js";
import { percent, seconds } from "./format.js";
import { BLUE, drawMark, drawText, FAINT, INK, MODES, stroke } from "./symbols.js";

const SHORTEST_SPAN_S = 180;
const PLOT = { left: 32, top: 16, bottom: 18 };

export function showFleet(overview, history) {
  const latest = history.samples.at(-1);
  byId("delay").textContent = latest?.delayS == null ? seconds(null) : `${latest.delayS.toFixed(1)} s`;
  byId("told").textContent = percent(latest?.told);
  byId("blocked").textContent = overview.blocked_lanes;
  byId("modes").replaceChildren(...Object.entries(MODES).flatMap(([name, mode]) => {
    const count = overview.modes.filter((other) => other === name).length;
    const figure = element("b", {}, count.toLocaleString("en"));
    return count ? [element("li", {}, symbol((c) => drawMark(c, mode, 6)), figure, ` of ${overview.modes.length.toLocaleString("en")}: ${mode.label}`)] : [];
  }));
  drawChart(byId("chart"), overview.now, history);
}

function drawChart(canvas, now, { samples, marks }) {
  const [c, width, floor] = [pen(canvas), canvas.clientWidth, canvas.clientHeight - PLOT.bottom];
  c.clearRect(0, 0, width, canvas.clientHeight);
  const spanS = Math.min(SPAN_S, Math.max(SHORTEST_SPAN_S, 60 * Math.ceil((now - (samples[0]?.now ?? now)) / 60)));
  const topS = 10 * Math.ceil(Math.max(1, ...samples.map(({ delayS }) => (delayS ?? 0) * 1.1)) / 10);
  const x = (time) => Math.max(PLOT.left, width - ((now - time) / spanS) * (width - PLOT.left));
  const y = (delayS) => floor - (delayS / topS) * (floor - PLOT.top);
  const note = (text, atX, atY, align, colour = FAINT) => drawText(c, text, atX, atY, { size: 11, colour, align });

  c.fillStyle = "#ffe7c7";
  const offCloud = samples.filter((sample) => sample.offCloud);
  for (const sample of offCloud) c.fillRect(x(sample.since), PLOT.top, x(sample.now) - x(sample.since) + 1, floor - PLOT.top);
  for (const delayS of [0, topS / 2, topS]) {
    stroke(c, new Path2D(`M${PLOT.left} ${y(delayS)}H${width}`), "#dde2e6", 1);
    note(seconds(delayS), PLOT.left - 4, y(delayS), "right");
  }
  if (offCloud.length) note("no cloud", x(offCloud.at(-1).now) - 3, floor - 9, "right");
  note(`${spanS / 60} min ago`, PLOT.left, floor + 11, "left");
  note(`${WINDOW_S / 60}-minute mean`, (PLOT.left + width) / 2, floor + 11, "center");
  note("now", width, floor + 11, "right");

  let freeUntilX = width;
  for (const { now: time, label } of marks.toReversed()) {
    stroke(c, new Path2D(`M${x(time)} 2V${floor}`), INK, 1, { dash: [2, 2] });
    if (x(time) > freeUntilX) continue;
    note(label, x(time) - 3, 7, "right", INK);
    freeUntilX = x(time) - c.measureText(label).width - 6;
  }
  const known = samples.filter(({ delayS }) => delayS !== null);
  const line = new Path2D();
  for (const sample of known) line.lineTo(x(sample.now), y(sample.delayS));
  stroke(c, line, BLUE, 2, { cap: "round" });
  if (!known.length) note("counting vehicles…", (PLOT.left + width) / 2, y(topS * 0.75), "center");
}
