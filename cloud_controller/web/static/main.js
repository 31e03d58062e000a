// Joins the controller's data, the map and the panels.

import { DelayHistory } from "./delay_history.js";
import { listenToDemo, refreshDemo } from "./demo_panel.js";
import { byId, element } from "./dom.js";
import { showFleet } from "./fleet_panel.js";
import { listen, ZOOM_STEP } from "./gestures.js";
import { Junctions } from "./junctions.js";
import { showLegend } from "./legend.js";
import { MapCanvas } from "./map.js";
import { RoutePanel } from "./route_panel.js";
import { ask, repeat } from "./server.js";
import { showSite } from "./site_panel.js";
import { Streets } from "./streets.js";

const OVERVIEW_EVERY_MS = 1000;
const JUNCTIONS_EVERY_MS = 200; // several times a report, so that a change of aspect shows promptly
const ROUTE_EVERY_MS = 5000;
const PICK_PX = 20;
const JUNCTION_M = 12; // from near, a tap anywhere inside the junction picks it
const CLOSE_UP_M = 130; // of ground, across the shorter side of the map

const history = new DelayHistory();
const scene = { streets: null, overview: null, junctions: new Junctions(), selected: null, waits: null };
scene.route = new RoutePanel(scene, () => map.redraw());
export const map = new MapCanvas(byId("map"), scene);
const { view } = map;
let touched = false; // until then, the view follows the streets as sites appear

function move(change) {
  change?.();
  touched = true;
  map.moved();
}

/** The whole map, clear of the key if that is open. */
function fit() {
  view.fit(scene.streets.box, byId("legend").open && view.width > view.height ? byId("legend").offsetWidth * 0.6 : 0);
}

function select(site) {
  Object.assign(scene, { selected: site?.id ?? null, waits: null });
  showSelected();
  map.redraw();
  if (!site) return;
  byId("site").scrollIntoView({ block: "start" });
  refreshWaits().catch(complain);
}

function showSelected() {
  showSite(scene.streets?.siteById.get(scene.selected), scene.junctions.get(scene.selected), scene.waits);
}

function closeUp(site) {
  move(() => Object.assign(view, { x: site.x, y: site.y, scale: Math.min(view.width, view.height) / CLOSE_UP_M }));
}

function siteAt(px, py) {
  const { x, y } = view.ground(px, py);
  return scene.streets?.siteNear(x, y, Math.max(JUNCTION_M, Math.min(PICK_PX / view.scale, 60 + 3 / view.scale)));
}

function tap(px, py) {
  const [site, { x, y }] = [siteAt(px, py), view.ground(px, py)];
  if (site) return site.id === scene.selected ? closeUp(site) : select(site);
  const place = scene.streets?.placeNear(x, y, PICK_PX / view.scale);
  select(null);
  if (place) scene.route.pick(place);
}

const findable = (site) => (site.name ? `${site.name} (${site.id})` : site.id);

function adopt(streets) {
  scene.streets = streets;
  scene.junctions.forget();
  byId("town").textContent = streets.name;
  byId("site-names").replaceChildren(...streets.sites.map((site) => element("option", { value: findable(site) })));
  byId("help").textContent = `Click an intersection for its stages and waits, and again to go close. ${
    streets.routable ? "Click two roads to compare routes." : "This controller has no road graph, so the roads are schematic and there are no routes."}`;
  if (!touched) fit();
}

function complain(error) {
  byId("notice").textContent = `${error.message} Signals are hidden until it is back.`;
  byId("modes").replaceChildren();
  scene.overview = null;
  scene.junctions.forget();
  showSelected();
  map.roadsChanged();
}

async function refreshOverview() {
  const overview = await ask("live/overview");
  if (overview.edition !== scene.streets?.edition) adopt(new Streets(await ask("live/streets")));
  scene.overview = overview.edition === scene.streets.edition ? overview : null;
  byId("notice").textContent = overview.modes.length ? "" : "No intersection has announced itself yet.";
  history.add(overview);
  showFleet(overview, history);
  map.roadsChanged();
  await Promise.all([refreshWaits(), scene.streets.demo && refreshDemo()]);
}

async function refreshWaits() {
  const site = scene.selected;
  const waits = site && (await ask("live/waits", { site }));
  if (site === scene.selected) scene.waits = waits;
}

async function refreshJunctions() {
  if (!scene.overview) return;
  const ids = new Set([scene.selected, ...scene.junctions.inView(view, scene.streets).map((site) => site.id)].filter(Boolean));
  await scene.junctions.refresh([...ids]);
  showSelected();
  if (ids.size) map.redraw();
}

listen(map.canvas, view, {
  onMove: move,
  onTap: tap,
  onHover(px, py) {
    const site = siteAt(px, py);
    map.canvas.classList.toggle("over-site", Boolean(site));
    map.canvas.title = site?.label ?? "";
  },
});
byId("zoom-in").onclick = () => move(() => view.zoom(ZOOM_STEP));
byId("zoom-out").onclick = () => move(() => view.zoom(1 / ZOOM_STEP));
byId("fit").onclick = () => scene.streets && move(fit);
byId("close-site").onclick = () => select(null);
byId("find").onchange = ({ target }) => {
  const [words, sites] = [target.value.trim().toLowerCase(), scene.streets?.sites ?? []];
  if (!words) return;
  const site = sites.find(({ id }) => id.toLowerCase() === words) ?? sites.find((s) => findable(s).toLowerCase().includes(words));
  target.setCustomValidity(site ? "" : "No intersection has that name.");
  if (!target.reportValidity()) return;
  target.value = "";
  target.blur();
  select(site);
  closeUp(site);
};

showLegend();
listenToDemo(history);
repeat(OVERVIEW_EVERY_MS, () => refreshOverview().catch(complain));
repeat(JUNCTIONS_EVERY_MS, () => refreshJunctions().catch(complain));
repeat(ROUTE_EVERY_MS, () => scene.route.refresh());
