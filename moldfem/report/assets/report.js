// The report. As a file it has its data inside, and from `view` or `watch` it asks the server.

import { byId, fill, inputById, onClick } from "./dom.js";
import { placeUnder } from "./faces.js";
import { clock, counted, duration, grouped, timeAxis } from "./format.js";
import { readFrame } from "./frame.js";
import { unpackElement } from "./packed.js";
import { drawEvent, drawFrame, readout } from "./report_frame.js";
import { listSummary } from "./report_summary.js";
import { drawStrand, drawTrends, markTime } from "./report_trends.js";
import { showAge } from "./screen_status.js";
import { address, embedded, followFreshness, ServerError, server } from "./source.js";

const LATEST = Number.POSITIVE_INFINITY;
const WHOLE = /** @type {Period} */ ([-LATEST, LATEST]);
const REFRESH = 5000; // ms between two updates of the lists and the trends, while the folder grows
const PLAYBACK_STEP = 200; // ms
const PRINTED_WIDTH = 660; // pixels that fit on A4 and on letter paper
const AROUND = 600; // s that are shown on either side of a time outside the selected period

/** @type {EmbeddedData | {isWatch: boolean}} */
const data = await unpackElement("data").json();
const source = "frames" in data ? embedded(data) : server;
/** @type {import("./report_frame.js").Choice} */
const choice = { view: "flux", plate: 0, across: null, event: null };
const shown = {
  /** @type {Description | null} */ description: null,
  /** @type {Overview | null} */ overview: null,
  /** @type {Frame | null} */ frame: null,
  /** @type {PeriodData | null} */ periodData: null,
  selection: WHOLE,
  isFollowing: "isWatch" in data && data.isWatch,
  isPlaying: false,
  version: "",
  refreshed: 0,
  isRefreshing: false,
  frameRequests: 0,
  periodRequests: 0,
};

/** Returns the selected period, within what the folder has. @returns {Period} */
function selectedPeriod() {
  const [[first, last], [start, end]] = [shown.overview?.period ?? [0, 0], shown.selection];
  return [Math.min(Math.max(start, first), last), Math.max(Math.min(end, last), first)];
}

async function redraw() {
  const { frame, overview } = shown;
  if (!frame || !overview) return;
  const [start, end] = selectedPeriod();
  inputById("slider").value = String((frame.seconds - start) / (end - start || 1));
  byId("screen-link").setAttribute("href", shown.isFollowing ? "screen" : address("screen", { time: frame.seconds }));
  byId("follow").setAttribute("aria-pressed", String(shown.isFollowing));
  await Promise.all([drawFrame(frame, overview, choice), markTime(overview, frame.seconds)]);
}

/** Shows the frame nearest to a time, or with a `step` of ±1 the one after or before it. @type {(time: number, step?: number) => Promise<void>} */
async function showFrame(time, step = 0) {
  const request = ++shown.frameRequests;
  const stored = await source.frame(time, step);
  const frame = stored && shown.description && (await readFrame(stored, shown.description));
  if (request !== shown.frameRequests) return;
  Object.assign(shown, { frame, isFollowing: time === LATEST });
  byId("frame-section").hidden = !frame;
  const distance = frame && !step && time !== LATEST ? Math.abs(frame.seconds - time) : 0;
  fill("message", [
    distance >= 2 && `This is the nearest frame that is held. It is ${duration(distance)} from the chosen time.`,
  ]);
  await redraw();
}

/** @param {Period} period */
async function select(period) {
  const [request, { description }] = [++shown.periodRequests, shown];
  shown.selection = period;
  if (!description || !shown.overview?.period) return;
  const { heats, events } = shown.overview;
  const isCut = [heats, events].some(({ total, entries }) => entries.length < total);
  const [periodData, overview] = await Promise.all([
    source.period(period),
    isCut && period !== WHOLE ? source.overview(period[1]) : shown.overview,
  ]);
  if (request !== shown.periodRequests) return;
  const [isNew, [start, end]] = [periodData !== shown.periodData, selectedPeriod()];
  Object.assign(shown, { overview, periodData });
  listSummary(description, overview);
  byId("download").setAttribute("href", address(`download/${inputById("table").value}`, { start, end }));
  await drawTrends(description, overview, periodData.trend, [start, end], { zoom: select, goTo: open });
  if (isNew) await drawStrand(description, overview.scales, periodData.strand, open);
  if (shown.frame) await markTime(overview, shown.frame.seconds);
}

/** Goes to a time that the user has chosen. @param {number} time */
async function open(time) {
  const [start, end] = shown.selection;
  shown.isPlaying = false;
  await Promise.all([
    showFrame(time),
    (time < start || time > end) && select(time === LATEST ? WHOLE : [time - AROUND, time + AROUND]),
  ]);
}

const reveal = () => byId("frame-section").scrollIntoView();

/** @param {Period} period */
async function openPeriod([start, end]) {
  if (start < end) await Promise.all([select([start, end]), open((start + end) / 2)]);
  else await open(start);
}

/** @param {string} text The number of an event. */
async function openEvent(text) {
  const { description, overview } = shown;
  const event = overview?.events.entries.find(({ number }) => number === Number(text));
  if (!event || !description) return;
  const plate = description.plates.findIndex(({ label }) => label === event.plate);
  const hasSensors = description.plates[0].sensors.names.length > 0;
  Object.assign(choice, {
    event,
    view: event.place && hasSensors ? "sensors" : choice.view,
    plate: plate < 0 ? choice.plate : plate,
  });
  const [around] = await Promise.all([source.event(event.number), open(event.seconds)]);
  await drawEvent(event, around, description.plates[plate], overview?.last ?? "");
  reveal();
}

async function find() {
  const [kind, text] = [inputById("find-kind").value, inputById("find-text").value.trim()];
  const [near, axis] = [shown.frame?.seconds ?? 0, timeAxis(shown.overview?.last ?? "")];
  const day = axis.isDated && /^\d\d?:/.test(text) ? String(axis.toChart(near)).slice(0, 11) : "";
  const time = axis.toSeconds(day + text);
  /** @type {Period | null} */
  let period = null;
  if (kind === "heat") period = await source.find(kind, text, near);
  else if (kind === "time" && Number.isFinite(time)) period = [time, time];
  else if (kind === "metre" && /^\d+([.,]\d*)?$/.test(text))
    period = await source.find(kind, text.replace(",", "."), near);
  if (period) return openPeriod(period);
  const hints = {
    time: `Write the time like ${clock(shown.frame?.time ?? null).replace(" s", "")}.`,
    heat: "There is no heat with that number.",
    metre: "This cast has no such metre.",
  };
  fill("message", [hints[/** @type {keyof typeof hints} */ (kind)]]);
}

async function play() {
  shown.isPlaying = !shown.isPlaying;
  if (!shown.frame || byId("play").getAttribute("aria-pressed") === "true") return;
  byId("play").setAttribute("aria-pressed", "true");
  try {
    const [start, end] = selectedPeriod();
    if (shown.frame.seconds >= end) await showFrame(start);
    for (let [time, before] = [shown.frame.seconds, performance.now()]; shown.isPlaying && time < end; ) {
      await new Promise((resolve) => setTimeout(resolve, PLAYBACK_STEP));
      const now = performance.now();
      [time, before] = [Math.min(time + (Number(inputById("speed").value) * (now - before)) / 1000, end), now];
      if (!shown.isPlaying) break;
      const previous = shown.frame.seconds;
      await showFrame(time);
      fill("message", []);
      // A gap is skipped if waiting it out would take more than a few seconds.
      const next = shown.frame.seconds === previous && time > previous && (await source.frame(previous, 1));
      if (next && next.seconds - time > 3 * Number(inputById("speed").value)) time = Math.min(next.seconds, end);
    }
  } finally {
    shown.isPlaying = false;
    byId("play").setAttribute("aria-pressed", "false");
  }
}

async function refresh() {
  const [description, overview] = await Promise.all([source.description(), source.overview(shown.selection[1])]);
  Object.assign(shown, { description, overview, refreshed: performance.now() });
  listSummary(description, overview);
  byId("trend-figure").hidden = !overview.period;
  const asked = Number(location.hash.match(/time=([-+.\de]+)/)?.[1]);
  const opening = Number.isFinite(asked) ? asked : shown.isFollowing ? LATEST : (overview.opening ?? LATEST);
  await Promise.all([!shown.frame && showFrame(opening), select(shown.selection)]);
  document.body.dataset.ready = "true";
}

/** @param {Freshness} state */
async function follow(state) {
  const isRecorded = state.trust === "recorded";
  byId("age").hidden = byId("follow").hidden = isRecorded;
  showAge(state, (shown.isFollowing ? shown.frame?.time : shown.overview?.last) ?? undefined);
  document.body.classList.toggle("old", shown.isFollowing && !isRecorded && state.trust !== "live");
  if (state.trust === "no connection" || state.version === shown.version || shown.isRefreshing) return;
  shown.isRefreshing = true;
  try {
    if (shown.isFollowing && shown.frame) await showFrame(LATEST);
    if (shown.frame && performance.now() < shown.refreshed + REFRESH) return;
    await refresh();
    shown.version = state.version;
    fill("failure", []);
  } finally {
    shown.isRefreshing = false;
  }
}

/** @param {Partial<typeof choice>} change */
function choose(change) {
  Object.assign(choice, change);
  return redraw();
}

onClick("view", (view) => choose({ view: /** @type {Field} */ (view) }));
onClick("tab", (plate) => choose({ plate: Number(plate), across: null }));
onClick("event", openEvent);
onClick("period", (text) =>
  openPeriod(/** @type {Period} */ (text.split(" ").map(Number))).then(() => byId("trend-figure").scrollIntoView()),
);
onClick("frame", async (text) => {
  const [time, plate = choice.plate] = text.split(" ").map(Number);
  choice.plate = plate;
  await open(time);
  reveal();
});
onClick("step", (step) => {
  shown.isPlaying = false;
  return showFrame(shown.frame?.seconds ?? 0, Number(step));
});
byId("play").addEventListener("click", play);
byId("follow").addEventListener("click", () =>
  shown.isFollowing ? showFrame(shown.frame?.seconds ?? 0) : open(LATEST),
);
byId("whole").addEventListener("click", () => select(WHOLE));
byId("table").addEventListener("change", () => select(shown.selection));
byId("slider").addEventListener("input", () => {
  const [start, end] = selectedPeriod();
  return open(start + Number(inputById("slider").value) * (end - start));
});
byId("find").addEventListener("submit", (event) => {
  event.preventDefault();
  return find();
});
byId("faces").addEventListener("pointerdown", (event) => choose(placeUnder(event) ?? {}));
byId("faces").addEventListener("pointermove", (event) => {
  if (shown.frame && shown.overview) fill("readout", [readout(event, shown.frame, choice.view, shown.overview.scales)]);
});
addEventListener("resize", redraw);
addEventListener("beforeprint", () => {
  for (const chart of document.querySelectorAll(".chart, #faces")) {
    if (chart instanceof HTMLElement)
      chart.style.setProperty("--print-zoom", String(Math.min(PRINTED_WIDTH / (chart.clientWidth || 1), 1)));
  }
});
addEventListener("unhandledrejection", (event) => {
  if (!(event.reason instanceof ServerError)) return;
  event.preventDefault();
  fill("failure", [event.reason.message]);
});
addEventListener("click", () => fill("failure", []));

document.body.classList.add("frames" in data ? "file" : "served");
if ("frames" in data) {
  const { frames, overview } = data;
  const note = `This file holds ${counted(frames.length, "frame")} of ${grouped(overview.frames)}. The command moldfem view opens all of them.`;
  fill("frame-note", [frames.length < overview.frames && note]);
  await refresh();
} else followFreshness(follow);
