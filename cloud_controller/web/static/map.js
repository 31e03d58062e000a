// Puts the layers on the canvas, and draws a frame only when something has changed.

import { pen } from "./dom.js";
import { drawSignals, drawVehicles } from "./draw_junction.js";
import { drawMode, drawRoads, LANES_FROM, VEHICLES_FROM } from "./draw_roads.js";
import { drawPoints, drawRoutes } from "./draw_route.js";
import { distance } from "./format.js";
import { at, drawText, GROUND, INK, stroke } from "./symbols.js";
import { View } from "./view.js";

// With more roads in view than this, a gesture moves the last picture, which is drawn afresh once it rests.
const MANY_ROADS = 400;
const REST_MS = 150;
const SCALE_BAR_PX = 110;

export class MapCanvas {
  view = new View();
  #roads = { canvas: document.createElement("canvas"), box: null, count: 0, outdated: true };
  #movedAt = -Infinity;
  #requested = false;

  /** `scene` holds `streets`, `overview`, `junctions`, `selected` and `route`. */
  constructor(canvas, scene) {
    Object.assign(this, { canvas, scene });
    const measure = () => {
      Object.assign(this.view, { width: canvas.clientWidth, height: canvas.clientHeight });
      this.roadsChanged();
    };
    measure();
    new ResizeObserver(measure).observe(canvas);
  }

  moved() {
    this.#movedAt = performance.now();
    this.roadsChanged();
  }

  roadsChanged() {
    this.#roads.outdated = true;
    this.redraw();
  }

  redraw() {
    if (!this.#requested) requestAnimationFrame(() => this.#frame());
    this.#requested = true;
  }

  #frame() {
    this.#requested = false;
    const { view, scene } = this;
    if (!scene.streets || !view.width || !view.height) return;
    const c = pen(this.canvas, view.width, view.height);
    this.#paintRoads(c);
    drawRoutes(c, view, scene.route.lines);
    if (view.scale >= VEHICLES_FROM) this.#paintJunctions(c);
    drawPoints(c, view, scene.route.points);
    const selected = scene.streets.siteById.get(scene.selected);
    if (selected && view.scale < LANES_FROM) at(c, view, selected, () => stroke(c, ring(16 + 14 * view.scale), INK, 2));
    drawScaleBar(c, view);
  }

  #paintRoads(c) {
    const [{ view, scene }, roads] = [this, this.#roads];
    if (roads.outdated && (roads.count < MANY_ROADS || performance.now() - this.#movedAt > REST_MS)) {
      const count = drawRoads(pen(roads.canvas, view.width, view.height), view, scene.streets, scene.overview);
      Object.assign(roads, { count, box: view.box(), outdated: false });
    }
    if (roads.outdated) this.redraw();
    const { west, east, south, north } = roads.box;
    c.fillStyle = GROUND;
    c.fillRect(0, 0, view.width, view.height);
    c.drawImage(roads.canvas, view.px(west), view.py(north), (east - west) * view.scale, (north - south) * view.scale);
  }

  #paintJunctions(c) {
    const { view, scene: { streets, overview, junctions } } = this;
    const live = junctions.inView(view, streets).map((site) => junctions.get(site.id)).filter((j) => j?.report);
    for (const junction of live) drawSignals(c, view, streets, junction);
    for (const junction of live) {
      const behindS = junctions.behindS(junction);
      drawVehicles(c, view, streets, junction, behindS);
      if (behindS) this.redraw();
    }
    for (const site of streets.sitesIn(view.box(20))) {
      if (view.scale < LANES_FROM || overview?.modes[site.index] !== "cloud") drawMode(c, view, site, overview);
    }
  }
}

function ring(radius) {
  const path = new Path2D();
  path.arc(0, 0, radius, 0, 2 * Math.PI);
  return path;
}

function drawScaleBar(c, view) {
  const mostM = SCALE_BAR_PX / view.scale;
  const metres = [5, 2, 1].map((step) => step * 10 ** Math.floor(Math.log10(mostM))).find((m) => m <= mostM);
  const [right, y, px] = [view.width - 16, view.height - 14, metres * view.scale];
  stroke(c, new Path2D(`M${right} ${y - 5}v5h${-px}v-5`), INK, 1.5);
  drawText(c, distance(metres), right - px / 2, y - 10, { size: 11 });
}
