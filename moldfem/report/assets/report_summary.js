// The top of the report: the headlines, the heats, the alarms and the health of the instruments.

import { byId, element, fill, fillTable } from "./dom.js";
import {
  clock,
  counted,
  fixed,
  fullTime,
  grouped,
  number,
  priorityMark,
  quantity,
  useZoneOf,
  words,
  zoneOf,
} from "./format.js";

/** @type {(list: List<unknown>, file: string) => string} */
export const shortened = ({ total, entries }, file) =>
  entries.length < total ? ` These are ${entries.length} of ${total}; ${file} has all of them.` : "";

/** @type {(text: string, name: string, value: string | number) => HTMLElement} */
export const link = (text, name, value) => element("button.link", [text], { [`data-${name}`]: value });

/** @type {(title: string, value: string, note: import("./dom.js").Child, style?: string) => HTMLElement} */
export const tile = (title, value, note, style = "") =>
  element(`div.tile.${style}`, [element("span", [title]), element("b", [value]), element("small", [note])]);

/**
 * @param {Description} description
 * @param {Overview} overview
 * @param {string} column
 * @param {string} title
 * @param {number} sign 1 for the highest value, and -1 for the lowest.
 */
function extremeTile({ plates }, overview, column, title, sign) {
  const [best] = overview.plates
    .flatMap(({ extremes: { [column]: extreme } }, index) => (extreme ? [{ ...extreme, index }] : []))
    .sort((a, b) => sign * (b.value - a.value));
  /** @type {Record<string, string>} */
  const needs = {
    exit_shell: plates[0].hasShell ? "no steel could be followed to the exit" : "needs [steel] in the case",
    boiling_margin: "needs the water's pressure",
  };
  const hasAny = overview.plates.some(({ extremes }) => extremes.peak_flux);
  if (!best) return tile(title, "–", hasAny ? needs[column] : "no valid frame of casting");
  const { label } = plates[best.index];
  const where = link(`${label && `${label}, `}${clock(best.time)}`, "frame", `${best.seconds} ${best.index}`);
  return tile(title, quantity(column, plates[best.index], overview.scales).text(best.value), where);
}

/** @type {(description: Description, overview: Overview) => void} */
function listHeadlines(description, overview) {
  const counts = Object.entries(overview.eventCounts).map(([kind, count]) => `${count} ${words(kind)}`);
  const urgency = Math.min(...overview.events.entries.map(({ priority }) => priority));
  const sensors = description.plates.reduce((sum, plate) => sum + plate.sensors.names.length, 0);
  const total = overview.events.total;
  const ends = overview.plates.filter(({ endsValid }) => !endsValid).length;
  fill("headlines", [
    tile(
      "Events",
      total ? String(total) : overview.missingFiles.includes("events.csv") ? "not known" : "none",
      counts.join(", "),
      total ? `p${urgency}-edge` : "",
    ),
    sensors > 0 &&
      tile(
        "Faulty sensors",
        `${overview.sensors.length} of ${sensors}`,
        ends ? `${counted(ends, "plate")} without valid data at the end` : "",
        overview.sensors.length || ends ? "p3-edge" : "",
      ),
    extremeTile(description, overview, "exit_shell", "Thinnest shell at the exit", -1),
    extremeTile(description, overview, "boiling_margin", "Least margin to boiling", -1),
    extremeTile(description, overview, "peak_flux", "Highest flux", 1),
    extremeTile(description, overview, "peak_surface_temperature", "Hottest face", 1),
  ]);
}

/** @type {(description: Description, overview: Overview) => void} */
function listNotices({ plates, warnings }, overview) {
  const severe = plates.flatMap(({ label, untrusted = {}, overLimit = {} }, index) => {
    const { validFrames, endsValid, lastValid } = overview.plates[index];
    const marked = Object.values(untrusted).reduce((sum, count) => sum + count, 0);
    const texts = [
      overview.frames > 0 && !validFrames && "There is no estimate that can be trusted.",
      validFrames > 0 &&
        endsValid &&
        validFrames + marked < overview.frames &&
        `There is no valid estimate in ${counted(overview.frames - validFrames, "frame")}.`,
      validFrames > 0 && !endsValid && `There is no valid estimate after ${clock(lastValid)}.`,
      ...Object.entries(untrusted).map(
        ([status, count]) =>
          count > 0 &&
          `${counted(count, "frame")} marked ${status} ${count > 1 ? "are" : "is"} left out of the headlines and the trends.`,
      ),
      ...Object.entries(overLimit).map(
        ([column, count]) => count > 0 && `The ${words(column)} was over its limit in ${counted(count, "frame")}.`,
      ),
    ];
    return texts.filter(Boolean).map((text) => `${label && `${label}: `}${text}`);
  });
  const blind = overview.alarms.entries.filter(
    ({ kind, detail }) =>
      ["detector_off", "stalled"].includes(kind) || (kind === "signal_lost" && detail.includes("no sensor")),
  );
  for (const { plate, time, until, detail } of blind.slice(-5)) {
    severe.push(
      `Stickers could have been missed${plate && ` on ${plate}`} from ${clock(time)} to ${until ? clock(until) : "the end"}: ${detail}.`,
    );
  }
  if (blind.length > 5) severe.push(`The alarms list ${counted(blind.length - 5, "earlier period")} like these.`);
  if (overview.isCast && !overview.hasSpeed && !blind.length)
    severe.push("Sticker detection could not run, because the casting speed is not known.");
  const { gaps, isInOrder, missingFiles } = overview;
  for (const { time, until } of gaps.entries) {
    severe.push(
      `The log has no frames between ${clock(time)} and ${clock(until)}. Stickers could have been missed there.`,
    );
  }
  if (gaps.total > gaps.entries.length) severe.push(`The log has ${counted(gaps.total, "gap")} like these.`);
  if (!isInOrder) severe.push("The log's time steps back, so the trends may overlap, or span a time that is wrong.");
  for (const name of missingFiles) severe.push(`The folder has no ${name}, so this page cannot show what that holds.`);
  fill(
    "notices",
    severe.map((text) => element("p.notice", [text])),
  );
  byId("warning-figure").hidden = !warnings.length;
  fill(
    "run-warnings",
    warnings.map((text) => element("li", [text.replaceAll("`", "")])),
  );
}

/** @type {(description: Description, overview: Overview) => void} */
function listHeats({ plates }, { heats, scales }) {
  const [flux, shell] = ["steel_flux", "exit_shell"].map((column) => quantity(column, plates[0], scales));
  /** @type {(heat: Heat, column: string) => number[]} */
  const ofPlates = (heat, column) => plates.map(({ label }) => number(heat[label ? `${label}.${column}` : column]));
  /** @type {(heat: Heat, column: string) => number[]} */
  const sorted = (heat, column) =>
    ofPlates(heat, column)
      .filter(Number.isFinite)
      .sort((a, b) => a - b);
  const rows = heats.entries.map((heat) => ({
    style: number(heat.stickers) ? "troubled" : "",
    cells: [
      link(heat.heat_number || `cast ${heat.cast_number}`, "period", `${heat.seconds} ${heat.last}`),
      [heat.grade, heat.powder].filter(Boolean).join(", "),
      clock(heat.start),
      heat.to_length ? `${fixed(heat.from_length, 1)} to ${fixed(heat.to_length, 1)}` : "–",
      fixed(heat.speed, 2),
      ...ofPlates(heat, "steel_flux").map(flux.digits),
      fixed(sorted(heat, "fluctuation").at(-1), 1, 2),
      shell.digits(sorted(heat, "exit_shell")[0]),
      fixed(sorted(heat, "boiling_margin")[0], 0),
      heat.events,
    ],
  }));
  byId("heat-figure").hidden = !heats.entries.some((heat) => heat.to_length || heat.heat_number);
  fill("heat-note", [`The figures are those of steady casting.${shortened(heats, "heats.csv")}`]);
  const fluxes = plates.map(({ label }) => `Flux${label && `, ${label}`} (${flux.unit})`);
  const others = ["Highest fluctuation (%)", `Least shell (${shell.unit})`, "Least margin (K)", "Events"];
  fillTable("heats", ["Heat", "Grade, powder", "Start", "Length (m)", "Speed (m/min)", ...fluxes, ...others], rows);
}

/** Lists each event with the end of its alarm. @param {Overview} overview */
function listEvents({ events, alarms }) {
  const rows = events.entries.map((event) => {
    const { kind, plate, seconds, priority } = event;
    const alarm = alarms.entries.findLast(
      (other) => other.kind === kind && other.plate === plate && other.seconds <= seconds,
    );
    const name = element(`b.p${priority}`, [`${priorityMark(priority)} ${words(kind)}`]);
    const end = alarm ? (alarm.until ? clock(alarm.until) : "not cleared") : "";
    return { cells: [link(clock(event.time), "event", event.number), name, plate, end, event.detail] };
  });
  byId("event-figure").hidden = !events.total;
  fill("event-note", [`Click a time to see the event's place and its sensors.${shortened(events, "events.csv")}`]);
  fillTable("events", ["Time", "Alarm", "Plate", "Cleared", "Evidence"], rows);
}

/** @type {(description: Description, overview: Overview) => void} */
function listInstruments({ plates }, overview) {
  const heat = quantity("total_heat", plates[0], overview.scales);
  const rows = plates.map(({ label, balance }, index) => {
    const { validFrames, endsValid, lastValid } = overview.plates[index];
    const heats = [balance?.from_thermocouples, balance?.from_water].map((value) =>
      fixed(value, 3, Math.log10(heat.factor)),
    );
    const frames = `${grouped(validFrames)} of ${grouped(overview.frames)}`;
    const cells = [
      label || "plate",
      frames,
      endsValid ? "the end" : clock(lastValid),
      ...heats,
      fixed(balance?.ratio, 3),
    ];
    return { cells, style: endsValid ? "" : "troubled" };
  });
  const heats = [`Heat from the thermocouples (${heat.unit})`, `Heat from the water (${heat.unit})`, "Ratio"];
  fillTable("plates", ["Plate", "Valid frames", "Valid until", ...heats], rows);
  byId("faults").hidden = !overview.sensors.length;
  const faults = overview.sensors.map(({ name, plate, fault, since, action }) => ({
    cells: [name, plate, fault, clock(since), action],
  }));
  fillTable("faults", ["Faulty sensor", "Plate", "Fault", "Since", "Action"], faults);
}

/** @type {(description: Description, overview: Overview) => void} */
export function listSummary(description, overview) {
  const { first, last, frames } = overview;
  const zone = last && !fullTime(last).includes("UTC") && zoneOf(last);
  useZoneOf(last);
  fill("title", [description.name]);
  document.title = `${description.name} · moldfem`;
  fill("period", [
    last
      ? `${fullTime(first)} to ${fullTime(last)}${zone ? `, ${zone}` : ""}; ${counted(frames, "frame")}.`
      : "There are no frames yet.",
  ]);
  listHeadlines(description, overview);
  listNotices(description, overview);
  listHeats(description, overview);
  listEvents(overview);
  listInstruments(description, overview);
}
