// Polls the server for a page that defines show() and showState(). The age of the data is measured
// with the browser's clock, so the page also becomes stale if the server stops.
const live = { version: null, arrived: null, staleAfter: 0, reachable: true, status: "ok", time: null };

async function fetchJson(path) {
  const response = await fetch(path, { cache: "no-store", signal: AbortSignal.timeout(4000) });
  return response.json();
}

async function poll() {
  try {
    const state = await fetchJson("state.json");
    if (state.version !== null && state.version !== live.version) {
      await show(await fetchJson("page.json"));
      live.version = state.version;
    }
    // A `watch` that has just restarted has no frame yet. The age of the shown frame then keeps growing.
    if (state.age !== null) Object.assign(live, { arrived: performance.now() - 1000 * state.age, status: state.status, time: state.time });
    live.staleAfter = state.stale_after;
    live.reachable = true;
  } catch {
    live.reachable = false;
  }
  setTimeout(poll, 500);
}

function showAge() {
  const waiting = live.arrived === null, age = (performance.now() - live.arrived) / 1000;
  const stale = waiting || age > live.staleAfter || !live.reachable;
  const status = stale ? "stale" : live.status === "ok" ? "live" : live.status;
  const ageText = `${waiting ? "waiting for data" : `last frame ${Math.floor(age)} s ago (time ${live.time})`}${live.reachable ? "" : "; no connection"}`;
  byId("age").textContent = waiting ? ageText : `${status}: ${ageText}`;
  byId("age").classList.toggle("stale", status !== "live");
  showState({ status, waiting, ageText });
}

poll();
setInterval(showAge, 250);
