// Two picked points, and the routes between them.

import { byId, element, symbol } from "./dom.js";
import { strokeFreeFlow, strokeOurs } from "./draw_route.js";
import { distance, duration } from "./format.js";
import { ask } from "./server.js";

export class RoutePanel {
  points = [];
  lines = []; // ours, then the free-flow one

  constructor(scene, onChange) {
    Object.assign(this, { scene, onChange });
    byId("close-route").onclick = () => this.#restart([]);
  }

  /** A third point begins a new route. */
  pick(place) {
    this.#restart(this.points.length === 1 ? [...this.points, place] : [place]);
    byId("route").scrollIntoView({ block: "start" });
  }

  #restart(points) {
    this.points = points;
    byId("route").hidden = !points.length;
    this.#show([], points.length === 1 ? "Now pick the road where it ends." : "Finding the way…");
    this.refresh();
  }

  async refresh() {
    const { points } = this;
    if (points.length < 2) return;
    try {
      const routes = await ask("live/routes", ["start", "end"].flatMap((key, i) => points[i].roads.map((id) => [key, id])));
      if (points === this.points) this.#show(routes, ...comparison(routes));
    } catch (error) {
      if (points === this.points) this.#show([], error.message);
    }
  }

  #show(routes, ...facts) {
    this.lines = routes.map(({ roads }) => roads.flatMap((id) => this.scene.streets.roadById.get(id)?.line ?? []));
    byId("route-facts").replaceChildren(...facts);
    this.onChange();
  }
}

function comparison([ours, free]) {
  if (!ours) return ["No turns that are open to cars lead from A to B."];
  const describe = (name, paint, route) => [
    element("p", { className: "route" }, symbol((c) => paint(c, new Path2D("M-9 0H12"))), name, element("b", {}, duration(route.total_s))),
    element("p", { className: "hint" },
      `${distance(route.length_m)}: ${duration(route.drive_s)} driving, ${duration(route.wait_s)} at ${route.signals} signal${route.signals === 1 ? "" : "s"}`),
  ];
  const guessed = ours.guessed || free.guessed ? " Some signals have told nothing, so their waits are guessed." : "";
  return [
    ...describe("Our route", strokeOurs, ours),
    ...describe("Free-flow route", strokeFreeFlow, free),
    element("p", {}, verdict(ours, free)),
    element("p", { className: "hint" }, `Both are timed with the waits predicted now, over whole blocks.${guessed}`),
  ];
}

function verdict(ours, free) {
  const savedS = Math.round(free.total_s) - Math.round(ours.total_s);
  if (String(ours.roads) === String(free.roads)) return "The free-flow route is also the best just now.";
  if (savedS > 0) return `Ours is ${duration(savedS)} quicker.`;
  return savedS ? `Ours is ${duration(-savedS)} slower, but adds less to the queues.` : "They take the same time.";
}
