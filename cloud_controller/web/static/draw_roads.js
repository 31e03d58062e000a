// The layer that changes once a second at most: roads, their delay, and each site's mode.

import { beforeEnd, length } from "./geometry.js";
import { beside, laneWidth, traceBeside } from "./streets.js";
import { at, DELAYS, drawMark, drawText, FAINT, GROUND, MODES, stroke, SURFACE } from "./symbols.js";

// In pixels for each metre.
export const VEHICLES_FROM = 0.2;
export const LANES_FROM = 2;
const NAMES_FROM = 0.45;

const KERB = "#a4acb4";
const BAND_PX = 4.5;
const NAME_SPACING_PX = 700;

/** Returns how many roads it drew. */
export function drawRoads(c, view, streets, overview) {
  c.fillStyle = GROUND;
  c.fillRect(0, 0, view.width, view.height);
  const box = view.box(20 / view.scale + 20);
  const [roads, sites, lane] = [streets.roadsIn(box), streets.sitesIn(view.box(400)), laneWidth(view.scale)];
  drawSurface(c, view, roads, lane);
  if (view.scale >= LANES_FROM) drawMarkings(c, view, roads, lane);
  if (overview) drawDelays(c, view, streets, overview, new Set(roads), lane);
  if (view.scale >= NAMES_FROM) drawNames(c, view, roads, sites, lane);
  if (view.scale < VEHICLES_FROM) for (const site of sites) drawMode(c, view, site, overview);
  return roads.length;
}

export function drawMode(c, view, site, overview) {
  const radius = Math.max(2, Math.min(8, 11 * view.scale ** 0.55));
  const mode = MODES[overview?.modes[site.index]] ?? MODES.silent;
  at(c, view, site, () => drawMark(c, mode, mode === MODES.cloud ? radius : radius * 1.2));
}

/** Paths by a key, so that everything of one look is stroked at once. */
class Batches extends Map {
  of(key) {
    if (!this.has(key)) this.set(key, new Path2D());
    return this.get(key);
  }
}

function drawSurface(c, view, roads, lane) {
  const byLanes = new Batches();
  for (const road of roads) traceBeside(byLanes.of(road.lanes), view, road, (road.lanes * lane.extraPx) / 2);
  if (view.scale < VEHICLES_FROM) {
    for (const [lanes, path] of byLanes) stroke(c, path, SURFACE, lanes * lane.px, { cap: "square" });
    return;
  }
  const junctions = new Path2D();
  for (const ends of new Set(roads.flatMap((road) => road.junctions))) traceJunction(junctions, view, ends, lane);
  for (const [colour, rimPx] of [[KERB, 3], [SURFACE, 1]]) {
    for (const [lanes, path] of byLanes) stroke(c, path, colour, lanes * lane.px + rimPx);
    stroke(c, junctions, colour, rimPx);
  }
  c.fillStyle = SURFACE;
  c.fill(junctions);
}

/** The area between the ends of the roads that meet. */
function traceJunction(path, view, ends, lane) {
  const corners = ends.flatMap(({ road, i }) =>
    [-1, 1].map((side) => beside(view, road, i, (road.lanes * (lane.extraPx + side * lane.px)) / 2)));
  const [x0, y0] = [0, 1].map((axis) => corners.reduce((sum, corner) => sum + corner[axis], 0) / corners.length);
  corners.sort((a, b) => Math.atan2(a[1] - y0, a[0] - x0) - Math.atan2(b[1] - y0, b[0] - x0));
  path.moveTo(...corners.at(-1));
  for (const corner of corners) path.lineTo(...corner);
}

function drawMarkings(c, view, roads, lane) {
  const [solid, dashed] = [new Path2D(), new Path2D()];
  for (const road of roads) {
    for (let k = 0; k < road.lanes; k++) traceBeside(k ? dashed : solid, view, road, (k - road.lanes / 2) * lane.px);
  }
  stroke(c, solid, "#fff", 0.22 * view.scale);
  stroke(c, dashed, "#fff", 0.14 * view.scale, { dash: [2 * view.scale, 3 * view.scale] });
}

/** From afar the road itself takes the colour; from near, a band along its kerb does. */
function drawDelays(c, view, streets, overview, visible, lane) {
  const near = view.scale >= LANES_FROM;
  const widthPx = (delay, lanes) => (near ? BAND_PX * delay.width : (lanes + delay.width - 1) * lane.px);
  const batches = new Map(DELAYS.map((delay) => [delay, new Batches()]));
  for (const site of streets.sites) {
    overview.waits_s[site.index].forEach((waitS, approach) => {
      if (waitS === null) return;
      const delay = DELAYS.find(({ belowS }) => waitS < belowS);
      const asidePx = ({ lanes }) => (lanes * lane.truePx) / (near ? 2 : -2) + widthPx(delay, lanes) / 2;
      const roads = site.approaches[approach].map((i) => streets.roads[i]).filter((road) => visible.has(road));
      for (const road of roads) {
        const path = batches.get(delay).of(road.lanes);
        traceBeside(path, view, road, asidePx(road));
        const next = roads.find(({ start, end }) => start === road.end && end !== road.start);
        if (next) path.lineTo(...beside(view, next, 0, asidePx(next) - (near ? 0 : ((next.lanes - road.lanes) * lane.px) / 2)));
      }
    });
  }
  for (const [delay, byLanes] of batches) {
    for (const [lanes, path] of byLanes) stroke(c, path, delay.colour, widthPx(delay, lanes));
  }
}

function drawNames(c, view, roads, sites, lane) {
  const written = [];
  const gapPx = (a, b) => Math.hypot(a.x - b.x, a.y - b.y) * view.scale;
  const named = roads.filter((road) => road.name).map((road) => ({ road, metres: length(road.line) }));
  for (const { road, metres } of named.sort((a, b) => b.metres - a.metres)) {
    const textPx = 6 * road.name.length;
    const place = { ...beforeEnd(road.line, metres / 2), name: road.name };
    const crowds = (other) => gapPx(other, place) < (other.name === road.name ? NAME_SPACING_PX : textPx);
    if (metres * view.scale < textPx || written.some(crowds)) continue;
    if (sites.some((site) => gapPx(site, place) < textPx / 2 + 20)) continue;
    written.push(place);
    const upright = Math.cos(place.angle) < 0 ? place.angle + Math.PI : place.angle;
    const abovePx = (road.lanes + 1) * lane.px + 11;
    at(c, view, { ...place, angle: upright }, () => drawText(c, road.name, 0, -abovePx, { size: 11, colour: FAINT }));
  }
}
