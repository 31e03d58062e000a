// One site as its latest report has it: aspects, open turns, crossings and vehicles.

import { LANES_FROM } from "./draw_roads.js";
import { beforeEnd } from "./geometry.js";
import { laneWidth } from "./streets.js";
import { AMBER, ASPECTS, at, drawArrow, drawMark, drawText, drawVehicle, GREEN, INK, stroke } from "./symbols.js";

const VEHICLE_M = { long: 4.8, wide: 2.1 };
const ZEBRA_M = 2.6;
const OPEN_TURNS = { G: { colour: GREEN }, g: { colour: GREEN, dash: [3, 2.5] }, y: { colour: AMBER, dash: [1, 1.5] } };

export function drawSignals(c, view, streets, { drawing, report }) {
  const aspectsOf = (movements) => [...new Set(movements.map(({ group }) => report.aspects[group]))];
  const lane = laneWidth(view.scale);
  if (view.scale < LANES_FROM) {
    const radius = Math.max(3, lane.px * 0.72);
    drawing.approaches.forEach(({ line, lanes }, approach) => {
      const asidePx = (lanes * (lane.px + lane.extraPx)) / 2 + radius + 3;
      const shown = aspectsOf(drawing.movements.filter((movement) => movement.approach === approach));
      at(c, view, beforeEnd(line, 0), () => {
        c.translate(-lane.extraPx * 3 - radius, streets.keeps_right ? asidePx : -asidePx);
        drawInRow(c, shown, radius, -1);
      });
    });
    return;
  }
  for (const crossing of drawing.crossings) drawCrossing(c, view, crossing, report.aspects[crossing.group]);
  drawOpenTurns(c, view, drawing, report.aspects, Math.max(1.5, 0.32 * view.scale));
  for (const { line, movements } of drawing.lanes.filter(({ movements }) => movements.length)) {
    const turns = movements.map((m) => drawing.movements[m]);
    const radius = Math.max(3.5, lane.px * 0.3);
    at(c, view, beforeEnd(line, 0), () => {
      c.fillStyle = "#fff";
      c.fillRect(-0.5 * view.scale, -lane.px / 2, 0.5 * view.scale, lane.px);
      c.save();
      for (const { turn } of turns) {
        c.translate(-3.2 * view.scale, 0);
        drawArrow(c, turn, lane.px * 0.3, "#fff");
      }
      c.restore();
      c.translate(radius, 0);
      drawInRow(c, aspectsOf(turns), radius, 1);
    });
  }
}

function drawInRow(c, aspects, radius, direction) {
  for (const aspect of aspects) {
    drawMark(c, ASPECTS[aspect], radius);
    c.translate(direction * 2.1 * radius, 0);
  }
}

/** The turns that may go under `aspects`: solid with priority, dashed where they give way. */
export function drawOpenTurns(c, view, drawing, aspects, widthPx) {
  for (const { curve, group } of drawing.movements) {
    const open = OPEN_TURNS[aspects[group]];
    if (!open) continue;
    const path = new Path2D();
    view.traceCurve(path, curve);
    stroke(c, path, open.colour, widthPx, { dash: open.dash?.map((part) => part * widthPx) });
    const head = { shape: ASPECTS.G.shape, fill: open.colour, edge: open.colour };
    at(c, view, beforeEnd(curve, 0), () => drawMark(c, head, widthPx * 1.4));
  }
}

function drawCrossing(c, view, { line }, aspect) {
  if (!line.length) return;
  const path = new Path2D();
  view.trace(path, line);
  const colour = { G: GREEN, g: GREEN, c: AMBER }[aspect];
  stroke(c, path, colour ?? "#ffffffb0", ZEBRA_M * view.scale, { dash: [0.55 * view.scale, 0.55 * view.scale] });
  if (!colour) return;
  at(c, view, { x: line[0], y: line[1] }, () => drawText(c, aspect === "c" ? "clear" : "walk", 0, 0, { size: 11, weight: 700 }));
}

/** `behindS` winds each vehicle back along its lane, so that it glides to where it was reported. */
export function drawVehicles(c, view, streets, { drawing, report }, behindS) {
  const lane = laneWidth(view.scale);
  const wide = Math.max(VEHICLE_M.wide * view.scale, lane.px * 0.74);
  const long = Math.max(VEHICLE_M.long * view.scale, wide * 1.4);
  const { vehicles, blockages } = report;
  const roles = new Map(blockages.flatMap((queue) => queue.map((i, place) => [i, place ? "held" : "blocker"])));

  function place(i) {
    const { line, setback_m, from_middle } = drawing.lanes[vehicles.lane[i]];
    const frontM = vehicles.distance_m[i] + (vehicles.speed_kmh[i] / 3.6) * behindS - setback_m;
    const { x, y, angle } = beforeEnd(line, frontM + VEHICLE_M.long / 2);
    const asideM = ((streets.keeps_right ? 1 : -1) * from_middle * lane.extraPx) / view.scale;
    return { x: x - Math.sin(angle) * asideM, y: y - Math.cos(angle) * asideM, angle };
  }

  for (let i = vehicles.lane.length - 1; i >= 0; i--) {
    at(c, view, place(i), () => drawVehicle(c, long, wide, drawing.movements[vehicles.movement[i]]?.turn, roles.get(i)));
  }
  if (view.scale < LANES_FROM) return;
  for (const [head, ...held] of blockages) {
    const { x, y, angle } = place(head);
    const [dx, dy] = [-Math.sin(angle), Math.cos(angle)].map((part) => part * (streets.keeps_right ? 1 : -1) * (lane.px + 8));
    const align = Math.abs(dx) > Math.abs(dy) ? (dx > 0 ? "left" : "right") : "center";
    drawText(c, `blocks ${held.length}`, view.px(x) + dx, view.py(y) + dy, { size: 13, weight: 700, colour: INK, align });
  }
}
