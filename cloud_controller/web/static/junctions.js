// The drawings and latest reports of the sites in view. No other site's vehicles are asked for.

import { VEHICLES_FROM } from "./draw_roads.js";
import { ask } from "./server.js";

const ZONE_M = 150; // a site's vehicles may be this far from it
const MAX_DRAWINGS = 500;
const calm = matchMedia("(prefers-reduced-motion: reduce)");

export class Junctions {
  #drawings = new Map();
  #live = new Map();

  get = (id) => this.#live.get(id);

  /** Those nearest the middle, where there are more than the controller will send. One place is left spare. */
  inView(view, streets) {
    if (view.scale < VEHICLES_FROM) return [];
    const gap = (site) => Math.hypot(site.x - view.x, site.y - view.y);
    return streets.sitesIn(view.box(ZONE_M)).sort((a, b) => gap(a) - gap(b)).slice(0, streets.max_sites - 1);
  }

  /** The streets have changed, and the drawings with them. */
  forget() {
    this.#drawings = new Map();
    this.#live = new Map();
  }

  async refresh(ids) {
    if (this.#drawings.size > MAX_DRAWINGS) this.#drawings.clear();
    const drawings = this.#drawings;
    const about = async (path, sites) => new Map(sites.length ? Object.entries(await ask(path, sites.map((id) => ["site", id]))) : []);
    const [drawn, reports] = await Promise.all([
      about("live/drawings", ids.filter((id) => !drawings.has(id))),
      about("live/reports", ids),
    ]);
    for (const [id, drawing] of drawn) drawings.set(id, drawing);
    const now = performance.now();
    this.#live = new Map(ids.filter((id) => drawings.has(id)).map((id) => {
      const [drawing, before] = [drawings.get(id), this.#live.get(id)];
      const report = reports.get(id)?.revision === drawing.revision ? reports.get(id) : null;
      if (report && report.seq === before?.report?.seq) return [id, { ...before, report }];
      const stepS = report && before?.report ? report.seq - before.report.seq : 0;
      return [id, { drawing, report, heardAt: now, glideMs: stepS === 1 ? mean(before.glideMs, now - before.heardAt) : 0 }];
    }));
  }

  /** How much of the last second's driving is still to be shown. */
  behindS({ heardAt, glideMs }) {
    return glideMs && !calm.matches ? Math.max(0, 1 - (performance.now() - heardAt) / glideMs) : 0;
  }
}

const mean = (usualMs, latestMs) => Math.min(1000, usualMs ? 0.75 * usualMs + 0.25 * latestMs : latestMs);
