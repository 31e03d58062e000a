// The controls that only `clearlane demo` has.

import { byId } from "./dom.js";
import { ask } from "./server.js";

const PATH = "demo/controls";
const NOTES = {
  running: "Those that tell show in blue as they come into view. The cameras already see every queue, so expect a small change in delay.",
  cut: "No decision reaches the street. Within five seconds each signal falls back on its own sensors. Reports still arrive, so that you can watch.",
};
let changes = 0;

function show({ share, cloud_cut }) {
  if (!byId("share").matches(":active")) byId("share").value = Math.round(100 * share);
  byId("share-shown").value = `${byId("share").value}%`;
  byId("cut").checked = cloud_cut;
  byId("demo-note").textContent = cloud_cut ? NOTES.cut : NOTES.running;
  byId("demo").hidden = false;
}

/** Another viewer may have changed them. */
export async function refreshDemo() {
  const before = changes;
  const controls = await ask(PATH);
  if (changes === before && changes % 2 === 0) show(controls);
}

export function listenToDemo(history) {
  let queue = Promise.resolve();

  function change(controls, label) {
    const request = { method: "PATCH", headers: { "Content-Type": "application/json" }, body: JSON.stringify(controls) };
    queue = queue.then(async () => {
      changes++; // odd while one is under way
      try {
        show(await ask(PATH, {}, request));
        history.mark(label);
      } catch (error) {
        byId("demo-note").textContent = error.message;
      }
      changes++;
    });
  }

  byId("share").oninput = ({ target }) => (byId("share-shown").value = `${target.value}%`);
  byId("share").onchange = ({ target }) => change({ share: target.value / 100 }, `${target.value}% tell`);
  byId("cut").onchange = ({ target }) => change({ cloud_cut: target.checked }, target.checked ? "cloud cut" : "cloud back");
}
