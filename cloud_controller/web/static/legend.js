// The key, drawn with the map's own symbols.

import { byId, element, symbol } from "./dom.js";
import { ASPECTS, DELAYS, drawMark, drawVehicle, stroke, SURFACE } from "./symbols.js";

const ROOMY = matchMedia("(min-width: 1100px) and (min-height: 600px)");

export function showLegend() {
  const row = (draw, label) => element("p", {}, symbol(draw), label);
  const vehicle = (turn, role) => (c) => drawVehicle(c, 18, 10, turn, role);
  const band = ({ colour, width }) => symbol((c) => stroke(c, new Path2D("M-12 0H12"), colour, 5 * width));
  byId("legend-rows").append(
    element("h3", {}, "Predicted wait (s)"),
    element("div", { className: "ramp" }, ...DELAYS.map((delay) => element("span", {}, band(delay), delay.label))),
    element("p", {}, band({ colour: SURFACE, width: 1 }), "none known"),
    element("h3", {}, "Signals"),
    ...[..."Ggyr"].map((letter) => row((c) => drawMark(c, ASPECTS[letter], 6), ASPECTS[letter].label)),
    element("h3", {}, "Vehicles near a signal"),
    row(vehicle("left"), "told its turn"),
    row(vehicle(), "told nothing"),
    row(vehicle("left", "blocker"), "blocks its lane"),
    row(vehicle("through", "held"), "held up behind it"),
  );
  byId("legend").open = ROOMY.matches;
}
