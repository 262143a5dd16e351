// The operators' screen. It follows the latest frame, or shows the one that its address names.

import { axis, axisOfTime, drawChart, lineStyle, lonePoints, plainText, scaled } from "./charts.js";
import { byId, element, fill, onClick, press } from "./dom.js";
import { drawFaces } from "./faces.js";
import { alarmName, clock, priorityMark, quantity, timeAxis, useZoneOf, zoneOf } from "./format.js";
import { readFrame, sharedCell } from "./frame.js";
import { castFacts, gauges, instrumentProblems } from "./gauges.js";
import { showStatus } from "./screen_status.js";
import { ask, followFreshness, server } from "./source.js";

const TREND_SECONDS = 300;
const TREND_PAUSE = 1500; // ms between two updates of the trends
const LOAD_TIMEOUT = 5000; // ms after which a frame that has not come makes the shown one stale
const TRENDS = ["speed", "level", "steel_flux", "total_heat", "peak_flux", "peak_surface_temperature"];
const GREYS = ["#1c2530", "#5a6673"];
const recordedTime = new URLSearchParams(location.search).get("time");

const shown = {
  /** @type {Description | null} */ description: null,
  /** @type {Frame | null} */ frame: null,
  /** @type {Scales} */ scales: {},
  version: "",
  wantedSince: 0, // when the server first had a newer frame, or 0
  isLoading: false,
};

/** @param {Frame} frame */
function draw(frame) {
  const [asked, { hasShell }] = [location.hash.slice(1), frame.plates[0].plate];
  const hasSensors = frame.plates.some(({ sensors }) => sensors.length);
  const view = asked === "shell" && hasShell ? asked : asked === "flux" || !hasSensors ? "flux" : "sensors";
  press("view", view);
  byId("shell-button").hidden = !hasShell;
  fill("gauges", gauges(frame, shown.scales));
  fill("cast", castFacts(frame));
  const alarms = frame.alarms.map((alarm) => {
    const parts = [
      element("b", [`${priorityMark(alarm.priority)} ${alarmName(alarm)}`]),
      element("time", [clock(alarm.time)]),
      element("small", [alarm.detail]),
    ];
    return element(`li.p${alarm.priority}`, parts, { title: alarm.detail });
  });
  fill("alarms", alarms.length ? alarms : [element("li", ["None"])]);
  byId("alarms").classList.toggle("crowded", alarms.length > 6);
  const problems = instrumentProblems(frame).map(({ text, isSevere }) => element(isSevere ? "li.doubt" : "li", [text]));
  const isBlind = !sharedCell(frame, "cast_length") && sharedCell(frame, "state") !== "idle";
  if (isBlind) problems.push(element("li", ["No casting speed: stickers are not looked for"]));
  fill("instruments", problems.length ? problems : [element("li", ["All sensors and signals are good"])]);
  drawFaces(frame, view, shown.scales, { isMuted: true });
}

/** @type {(frame: Frame, trend: Trend) => Promise<unknown>} */
function drawTrends({ plates, seconds, time: label }, trend) {
  const time = timeAxis(label);
  const linesOf = (/** @type {string} */ column) => trend.ofPlates[column] ?? [trend.ofMold[column]];
  const columns = TRENDS.filter((column) => linesOf(column).some((line) => line.some((value) => value !== null)));
  const size = 0.75 * Number.parseFloat(getComputedStyle(document.body).fontSize);
  const drawn = [0, 1, 2].map((slot) => {
    const [column, id] = [columns[slot] ?? TRENDS[slot], `trend-${slot}`];
    const [{ heading, factor, decimals }, lines] = [quantity(column, plates[0].plate, shown.scales), linesOf(column)];
    fill(`${id}-title`, [heading]);
    const traces = lines.map((line, index) => ({
      x: trend.seconds.map(time.toChart),
      y: scaled(line, factor),
      name: plainText(plates[index].plate.label),
      line: { ...lineStyle(index), color: GREYS[index % 2], width: 2 },
      ...lonePoints(line),
    }));
    // Without a least range, the noise of a steady signal would fill the chart.
    const last = factor * (lines.flat().findLast((value) => value !== null) ?? 0);
    const include = [last - 0.02 * Math.abs(last), last + 0.02 * Math.abs(last)];
    const range = [seconds - TREND_SECONDS, seconds].map(time.toChart);
    return drawChart(id, traces, {
      xaxis: axisOfTime(time, {
        title: {},
        range,
        nticks: 4,
        fixedrange: true,
        tickformat: time.isDated ? "%H:%M" : "",
      }),
      yaxis: axis("", { nticks: 4, fixedrange: true, autorangeoptions: { include }, hoverformat: `.${decimals}f` }),
      showlegend: lines.length > 1,
      legend: { x: 1, font: { size: 0.9 * size } },
      font: { family: "system-ui, sans-serif", size, color: GREYS[0] },
    });
  });
  return Promise.all(drawn);
}

/** @param {string} version */
async function load(version) {
  if (version === shown.version) return;
  const stored = await server.frame(Number(recordedTime ?? Number.POSITIVE_INFINITY));
  const isRestarted = version.split(" ")[0] !== shown.version.split(" ")[0];
  if (isRestarted || !shown.description) shown.description = await server.description();
  fill("title", [shown.description.name]);
  document.title = `${shown.description.name} · moldfem`;
  const frame = stored && (await readFrame(stored, shown.description));
  useZoneOf(frame?.time ?? null);
  if (frame && !shown.frame) await loadRecent(frame);
  if (frame) draw(frame);
  Object.assign(shown, { frame, version, wantedSince: 0 });
}

/** Loads the minutes before a frame, which also set the colour scales. @param {Frame} frame */
async function loadRecent(frame) {
  const { trend, scales, events } = /** @type {ScreenData} */ (await ask("screen", { time: frame.seconds }, 10));
  shown.scales = scales;
  fill("zone", [zoneOf(frame.time)]);
  const entries = events.toReversed().map((event) =>
    element("li", [element("time", [clock(event.time)]), ` ${alarmName(event)}`, element("small", [event.detail])], {
      title: event.detail,
    }),
  );
  fill("events", entries.length ? entries : [element("li", ["None"])]);
  fitEvents();
  return trend;
}

/** Hides the oldest events until the others fit, so that none is shown in part. */
function fitEvents() {
  const [box, entries] = [byId("event-list"), [...byId("events").querySelectorAll("li")]];
  for (const entry of entries) entry.hidden = false;
  for (const entry of entries.reverse()) entry.hidden = box.scrollHeight > box.clientHeight;
}
new ResizeObserver(fitEvents).observe(byId("event-list"));

/** The trends have a loop of their own, so that they never hold an alarm back. */
async function followTrends() {
  /** @type {Frame | null} */
  let drawn = null;
  for (; ; await new Promise((resolve) => setTimeout(resolve, drawn ? TREND_PAUSE : 100))) {
    const { frame } = shown;
    if (!frame || frame === drawn) continue;
    try {
      const trend = await loadRecent(frame);
      if (frame === shown.frame) draw(frame);
      await drawTrends(frame, trend);
      drawn = frame;
    } catch (error) {
      console.warn(error);
    }
  }
}

/**
 * Returns the freshness of the frame that is shown, which may be less than that of the latest.
 * @param {Freshness} state
 * @returns {Freshness}
 */
function freshnessOfShown(state) {
  if (recordedTime) return { ...state, trust: "recorded", warnings: [] };
  if (state.trust === "no connection") return state;
  const isBehind = shown.wantedSince && performance.now() > shown.wantedSince + LOAD_TIMEOUT;
  if (isBehind) return { ...state, trust: "no connection", age: null };
  return shown.frame ? state : { ...state, trust: "waiting", age: null };
}

/** @param {Freshness} state */
async function update(state) {
  if (state.version !== shown.version) shown.wantedSince ||= performance.now();
  const show = () => showStatus(freshnessOfShown(state), shown.frame);
  // Frames may come again after a long pause. Then the old one must not be called live meanwhile.
  if (!(document.body.classList.contains("old") && state.trust === "live" && shown.wantedSince)) show();
  if (shown.isLoading || state.trust === "no connection") return;
  shown.isLoading = true;
  await load(state.version).catch(console.warn);
  shown.isLoading = false;
  show();
}

onClick("view", (view) => {
  location.hash = view;
});
for (const name of ["hashchange", "resize"]) addEventListener(name, () => shown.frame && draw(shown.frame));
if (recordedTime) byId("details").setAttribute("href", `details#time=${Number(recordedTime)}`);
followFreshness(update);
followTrends();
