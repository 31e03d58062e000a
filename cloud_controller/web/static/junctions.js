// The drawings and latest reports of the sites in view. No other site's vehicles are asked for.

import { VEHICLES_FROM } from "./draw_roads.js";
import { ask } from "./server.js";

const ZONE_M = 150; // a site's vehicles may be this far from it
const STALE_AFTER_MS = 5000; // better no aspects than old ones
const MAX_DRAWINGS = 500;
const calm = matchMedia("(prefers-reduced-motion: reduce)");

export class Junctions {
  #drawings = new Map();
  #live = new Map();

  get = (id) => this.#live.get(id);

  /** None while more are in view than the controller will send. One place is left for the selected site. */
  inView(view, streets) {
    if (view.scale < VEHICLES_FROM || streets.sitesIn(view.box()).length >= streets.max_sites) return [];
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

async function about(path, ids) {
  const answer = ids.length ? await ask(path, ids.map((id) => ["site", id]), { timeoutMs: STALE_AFTER_MS }) : {};
  return new Map(Object.entries(answer));
}

const mean = (usualMs, latestMs) => Math.min(1000, usualMs ? 0.75 * usualMs + 0.25 * latestMs : latestMs);
