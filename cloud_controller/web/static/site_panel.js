// One intersection: its mode, its stages, and each turn's aspect and waits.

import { byId, element, pen, symbol } from "./dom.js";
import { drawOpenTurns } from "./draw_junction.js";
import { seconds } from "./format.js";
import { bounds } from "./geometry.js";
import { ASPECTS, drawMark, INK, MODES, stroke } from "./symbols.js";
import { View } from "./view.js";

const STAGE_PX = 56;
const ONLY_A_BEARING = /^(north|south)?-?(east|west)?(-\d+)?$/; // as an import names a street that has no name
let shown = "";

/** `junction` is missing until it has been fetched, and `waits` likewise. */
export function showSite(site, junction, waits) {
  const state = JSON.stringify([site?.id, junction?.drawing.revision, junction?.report?.seq, waits]);
  if (state === shown) return;
  shown = state;
  byId("site").hidden = !site;
  if (!site) return;
  byId("site-name").textContent = site.label;
  byId("site-facts").replaceChildren(...(junction ? facts(site, junction, waits) : ["Loading…"]));
}

function facts(site, { drawing, report }, waits) {
  const mode = MODES[report?.mode ?? "silent"];
  const steppedDown = report && report.mode !== report.set_mode ? ` (set to ${report.set_mode})` : "";
  return [
    element("p", {}, symbol((c) => drawMark(c, mode, 6)), element("b", {}, mode.label), steppedDown, site.name ? ` · ${site.id}` : ""),
    element("h3", {}, "Stages"),
    element("ul", { className: "stages" }, ...drawing.stages.map((stage, s) => stageTile(drawing, stage, s, report))),
    element("h3", {}, "Waits"),
    waitTable(drawing, report, waits),
  ];
}

function stageTile(drawing, { id, aspects }, s, report) {
  const canvas = element("canvas", { ariaHidden: "true" });
  const c = pen(canvas, STAGE_PX, STAGE_PX);
  const view = Object.assign(new View(), { width: STAGE_PX, height: STAGE_PX });
  view.fit(bounds(drawing.movements.map(({ curve }) => curve)));
  view.zoom(0.92);
  const walks = new Path2D();
  for (const { line, group } of drawing.crossings) if (line.length && "Gg".includes(aspects[group])) view.trace(walks, line);
  stroke(c, walks, INK, 4, { dash: [1.5, 1.5] });
  drawOpenTurns(c, view, drawing, aspects, 1.6);
  const running = s === report?.stage;
  return element("li", running ? { ariaCurrent: "true" } : {}, element("b", {}, stageState(drawing, s, report)), canvas, id);
}

function stageState({ movements, stages }, s, report) {
  if (s !== report?.stage) return s === report?.cloud_stage ? "cloud asks" : "\u00a0";
  return movements.every(({ group }) => report.aspects[group] === stages[s].aspects[group]) ? "running" : "changing";
}

function waitTable(drawing, report, waits) {
  const row = (tag, ...cells) => element("tr", {}, ...cells.map((cell) => element(tag, {}, ...[cell].flat())));
  const rows = drawing.approaches.flatMap(({ name, side }, approach) => [
    element("tr", {}, element("th", { colSpan: 4 }, ONLY_A_BEARING.test(name) ? `From the ${name}` : `${name}, from the ${side}`)),
    ...drawing.movements.flatMap((movement, m) => {
      if (movement.approach !== approach) return [];
      const aspect = ASPECTS[report?.aspects[movement.group]];
      const lamp = aspect ? symbol((c) => drawMark(c, aspect, 5.5), aspect.label) : "";
      const { predicted_s, paper_s, measured_s } = waits?.[m] ?? {};
      return [row("td", [lamp, movement.turn], seconds(predicted_s), seconds(measured_s), seconds(paper_s))];
    }),
  ]);
  return element("table", {}, row("th", "turn", "predicted", "measured", "paper's formula"), ...rows);
}
