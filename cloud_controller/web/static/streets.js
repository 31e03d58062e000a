// The roads and sites that the controller knows, made ready for drawing and for picking.

import { bounds, nearestOn, overlap } from "./geometry.js";

const LANE_M = 3.2;
const SAME_STREET_M = 20; // the two directions of a street are no further apart
const SITE_REACH_M = 60; // the room that the whole map leaves around a site

export class Streets {
  constructor(sent) {
    Object.assign(this, sent);
    const junctions = new Map();
    for (const road of this.roads) {
      road.box = bounds([road.line]);
      road.kerbward = kerbward(road.line, this.keeps_right);
      for (const [name, i] of [[road.start, 0], [road.end, road.line.length - 2]]) {
        if (!junctions.has(name)) junctions.set(name, []);
        junctions.get(name).push({ road, i });
      }
    }
    for (const road of this.roads) road.junctions = [junctions.get(road.start), junctions.get(road.end)];
    this.roadById = new Map(this.roads.map((road) => [road.id, road]));
    this.sites.forEach((site, index) => Object.assign(site, { index, label: site.name || site.id }));
    this.siteById = new Map(this.sites.map((site) => [site.id, site]));
    const around = ({ x, y }) => [x - SITE_REACH_M, y - SITE_REACH_M, x + SITE_REACH_M, y + SITE_REACH_M];
    this.box = bounds([...this.roads.map((road) => road.line), ...this.sites.map(around)]);
  }

  roadsIn = (box) => this.roads.filter((road) => overlap(road.box, box));
  sitesIn = (box) => this.sites.filter(({ x, y }) => box.west <= x && x <= box.east && box.south <= y && y <= box.north);

  siteNear(x, y, reachM) {
    const gap = (site) => Math.hypot(site.x - x, site.y - y);
    return this.sites.filter((site) => gap(site) < reachM).sort((a, b) => gap(a) - gap(b))[0];
  }

  /** The nearest point on a road of the road graph, with the ids of that road and of any oncoming one beside it. */
  placeNear(x, y, reachM) {
    const aroundM = reachM + SAME_STREET_M;
    const roads = this.roadsIn({ west: x - aroundM, east: x + aroundM, south: y - aroundM, north: y + aroundM });
    const places = roads.filter((road) => road.id).map((road) => ({ road, ...nearestOn(road.line, x, y) }));
    const [nearest, ...others] = places.sort((a, b) => a.gap - b.gap);
    if (!(nearest?.gap < reachM)) return undefined;
    const oncoming = others.find(({ gap, angle }) => gap < nearest.gap + SAME_STREET_M && Math.cos(angle - nearest.angle) < -0.9);
    return { x: nearest.x, y: nearest.y, roads: [nearest.road.id, ...(oncoming ? [oncoming.road.id] : [])] };
  }
}

/** A lane's width on the screen, and how much of that is exaggeration: from afar, true lanes would be hairlines. */
export function laneWidth(scale) {
  const px = Math.max(LANE_M * scale, Math.min(6.5, Math.max(0.7, 8.5 * scale ** 0.8)));
  return { px, truePx: LANE_M * scale, extraPx: px - LANE_M * scale };
}

/** For each point of a line, the unit vector on the screen that points to the kerb. */
function kerbward(line, keepsRight) {
  const vectors = [];
  for (let i = 0; i < line.length; i += 2) {
    const [a, b] = [Math.max(i - 2, 0), Math.min(i + 2, line.length - 2)];
    const [dx, dy] = [line[b] - line[a], line[b + 1] - line[a + 1]];
    const unit = (keepsRight ? 1 : -1) / (Math.hypot(dx, dy) || 1);
    vectors.push(dy * unit, dx * unit);
  }
  return vectors;
}

/** Point `i` of a road on the screen, moved towards the kerb. */
export function beside(view, { line, kerbward }, i, px) {
  return [view.px(line[i]) + kerbward[i] * px, view.py(line[i + 1]) + kerbward[i + 1] * px];
}

export function traceBeside(path, view, road, px) {
  path.moveTo(...beside(view, road, 0, px));
  for (let i = 2; i < road.line.length; i += 2) path.lineTo(...beside(view, road, i, px));
}
