// Measured delay since the page was opened, from the fleet's running totals.

export const SPAN_S = 900;
export const WINDOW_S = 120; // over a cycle or two, so that one platoon does not show as a trend
const FEWEST_VEHICLES = 20;

export class DelayHistory {
  samples = []; // each has what the totals gained since the one before, and the means up to it
  marks = [];
  #last = null;

  add({ now, totals, modes }) {
    const last = this.#last;
    if (last && now <= last.now && now > last.now - WINDOW_S) return;
    this.#last = { now, totals };
    if (!last || now < last.now) return void (this.samples = []);
    // After a restart or a new site, the totals cannot be compared with the last.
    if (totals.basis !== last.totals.basis) return;
    const gained = Object.fromEntries(Object.keys(totals).map((key) => [key, totals[key] - last.totals[key]]));
    const sample = { now, since: last.now, gained, offCloud: modes.filter((mode) => mode === "cloud").length * 2 < modes.length };
    this.samples = [...this.samples.filter((old) => old.now > now - SPAN_S), sample];
    this.marks = this.marks.filter((mark) => mark.now > now - SPAN_S);
    const recent = this.samples.filter((old) => old.now > now - WINDOW_S);
    const sum = (key) => recent.reduce((total, old) => total + old.gained[key], 0);
    const per = (key, vehicles) => (vehicles >= FEWEST_VEHICLES ? sum(key) / vehicles : null);
    sample.delayS = per("waited_s", sum("tracked"));
    sample.told = per("told", Math.max(sum("passed"), sum("tracked")));
  }

  mark(label) {
    if (this.#last) this.marks.push({ now: this.#last.now, label });
  }
}
