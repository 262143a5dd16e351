// The report's view of one frame: the faces, the details of one plate, and an event's sensors.

import { axis, axisOfTime, drawChart, lineStyle, lonePoints, plainText } from "./charts.js";
import { byId, element, fill, fillTable, press } from "./dom.js";
import { drawFaces, placeUnder } from "./faces.js";
import { alarmName, clock, counted, fixed, fullTime, number, priorityMark, quantity, timeAxis } from "./format.js";
import { CONDITIONS } from "./frame.js";
import { castFacts, gauges, instrumentProblems } from "./gauges.js";
import { link, tile } from "./report_summary.js";

/** @typedef {{view: import("./faces.js").View, plate: number, across: number | null, event: CastEvent | null}} Choice */

const LISTED_SENSORS = 200;

/** @type {(face: PlateFrame, frame: Frame, overview: Overview, index: number) => void} */
function listFigures({ plate, summary, state }, frame, { scales, plates }, index) {
  const isValid = state === "valid" || state === "partly filled";
  const hidden = isValid ? "" : state === "empty" ? "the mold is empty" : `status: ${summary.status || "no row"}`;
  /** @type {(column: string, note?: import("./dom.js").Child) => HTMLElement} */
  const figure = (column, note) => {
    const { title, text, digits } = quantity(column, plate, scales);
    const std = summary[`${column}_std`] && `± ${digits(summary[`${column}_std`])} (one standard deviation)`;
    return tile(title, isValid ? text(summary[column]) : "–", element("span", [hidden || std, " ", note]));
  };
  const [highest, ratio] = [plates[index].extremes.peak_flux, frame.mold[`${plate.label}.flux_ratio`]];
  const highestText = `highest of this plate: ${quantity("peak_flux", plate, scales).digits(highest?.value)}`;
  fill("figures", [
    figure("total_heat"),
    "steel_flux" in summary && figure("steel_flux", isValid && ratio && `${fixed(ratio, 2)} of the wide plates' mean`),
    figure("peak_flux", highest && link(highestText, "frame", `${highest.seconds} ${index}`)),
    figure("peak_surface_temperature"),
    summary.exit_shell && figure("exit_shell"),
    summary.boiling_margin && figure("boiling_margin"),
    isValid &&
      summary.heat_balance &&
      tile("Heat balance", fixed(summary.heat_balance, 2), "from the thermocouples, divided by that from the water"),
  ]);
}

/** @type {(face: PlateFrame, scales: Scales) => void} */
function listSensors({ plate, sensors, atPoints, state }, scales) {
  const [flux, run] = [quantity("flux", plate, scales), plate.sensorStatistics];
  const pointOf = new Map(plate.points.names.map((name, index) => [name, index]));
  const badFrames = (/** @type {number} */ index) => (run ? run.excluded[index] + run.suspect[index] : 0);
  const rank = (/** @type {number} */ index) => CONDITIONS.indexOf(sensors[index].condition);
  const order = [...sensors.keys()].sort((a, b) => rank(b) - rank(a) || badFrames(b) - badFrames(a));
  const rows = order.slice(0, LISTED_SENSORS).map((index) => {
    const { name, condition, reading, change, residual } = sensors[index];
    const value = state === "valid" ? atPoints.flux?.[pointOf.get(name) ?? -1] : null;
    const now = [
      name,
      state === "stalled" ? state : condition,
      fixed(reading, 1),
      fixed(change, 1),
      flux.digits(value),
      fixed(residual, 2),
    ];
    const ofRun = [
      fixed(run?.mean[index], 2),
      fixed(run?.rms[index], 2),
      fixed(run?.excluded[index], 0),
      fixed(run?.suspect[index], 0),
    ];
    return { cells: [...now, ...ofRun], style: condition === "good" && state !== "stalled" ? "" : "troubled" };
  });
  const now = [
    "Sensor",
    "Condition",
    `Reading (${plate.degrees})`,
    "Change (K)",
    `Flux (${flux.unit})`,
    "Residual (K)",
  ];
  fillTable("sensors", [...now, "Mean residual (K)", "RMS (K)", "Frames excluded", "Frames suspect"], rows);
  const cut = sensors.length > LISTED_SENSORS ? ` These are ${LISTED_SENSORS} of ${sensors.length}.` : "";
  const note = `Those with problems come first. The last four columns cover ${counted(run?.frames ?? 0, "frame")}.${cut}`;
  fill("sensor-note", [
    sensors.length ? note : "The folder has no readings for this frame. moldfem 1.0 and 1.1 stored none.",
  ]);
}

/** @type {(face: PlateFrame, across: number | null, scales: Scales) => Promise<void>} */
async function drawProfile({ plate, images, state }, chosen, scales) {
  const { flux, std } = state === "valid" || state === "partly filled" ? images : {};
  const { low, high, axes, lengthUnit, sensors } = plate;
  const middle = sensors.places.map(([u]) => u).sort((a, b) => a - b)[sensors.places.length >> 1];
  const across = chosen ?? Math.min((middle - low[0]) / (high[0] - low[0]), 0.999);
  const { heading, factor, decimals } = quantity("flux", plate, scales);
  const [rows, columns] = [[...Array(flux?.rows ?? 0).keys()], flux?.columns ?? 1];
  const column = Math.floor(across * columns);
  const y = rows.map((row) => high[1] - ((row + 0.5) / rows.length) * (high[1] - low[1]));
  const along = (/** @type {number} */ deviations) =>
    rows.map(
      (row) =>
        factor *
        (number(flux?.values[row * columns + column]) + deviations * (std?.values[row * columns + column] ?? 0)),
    );
  const edge = { y, mode: "lines", line: { width: 0 }, hoverinfo: "skip" };
  const interval = std
    ? [
        { x: along(-1.96), ...edge },
        { x: along(1.96), ...edge, fill: "tonextx", fillcolor: "#9ccbe8" },
      ]
    : [];
  const place = quantity("level", plate, scales).text(low[0] + ((column + 0.5) / columns) * (high[0] - low[0]));
  fill("profile-note", [
    flux
      ? `At ${axes[0]} = ${place}${std ? ", with its 95 % credible interval" : ""}. Click a face to choose the place.`
      : "This frame has none.",
  ]);
  await drawChart(
    "profile",
    [
      ...interval,
      { x: along(0), y, mode: "lines", line: lineStyle(0), hovertemplate: `%{x:.${decimals}f}<extra></extra>` },
    ],
    {
      xaxis: axis(heading, { autorangeoptions: { include: [0, factor * (scales.peak_flux ?? 0)] } }),
      yaxis: axis(`${axes[1]} (${lengthUnit})`, { range: [low[1], high[1]] }),
      hovermode: "y",
      showlegend: false,
      height: 300,
    },
  );
}

/** @type {(frame: Frame, overview: Overview, choice: Choice) => Promise<void>} */
export function drawFrame(frame, overview, { view, plate, across, event }) {
  const [{ scales }, face] = [overview, frame.plates[plate]];
  fill("frame-time", [fullTime(frame.time)]);
  fill("cast", castFacts(frame));
  fill("gauges", gauges(frame, scales));
  fill("frame-alarms", [
    ...frame.alarms.map((alarm) =>
      element(`b.p${alarm.priority}`, [`${priorityMark(alarm.priority)} ${alarmName(alarm)}`], { title: alarm.detail }),
    ),
    ...instrumentProblems(frame).map(({ text, isSevere }) => element(isSevere ? "b.doubt" : "span", [text])),
  ]);
  for (const field of /** @type {const} */ (["std", "temperature", "shell"])) {
    const isKnown = frame.plates.some(({ images, atPoints }) => images[field] || atPoints[field]);
    byId(`${field}-button`).toggleAttribute("disabled", !isKnown && field !== view);
  }
  fill(
    "tabs",
    frame.plates.map(
      ({ plate: { label } }, index) =>
        label && element("button", [label], { "data-tab": index, "aria-pressed": String(index === plate) }),
    ),
  );
  press("view", view);
  drawFaces(frame, view, scales, { event });
  listFigures(face, frame, overview, plate);
  listSensors(face, scales);
  fill(
    "about",
    face.plate.about.flatMap(([term, text]) => [element("dt", [term]), element("dd", [text])]),
  );
  return drawProfile(face, across, scales);
}

/** Returns the words for the place under the pointer. @type {(event: MouseEvent, frame: Frame, view: Choice["view"], scales: Scales) => string} */
export function readout(event, frame, view, scales) {
  const at = placeUnder(event);
  if (!at) return "";
  const { plate, images, state } = frame.plates[at.plate];
  const [{ low, high, axes }, length] = [plate, quantity("level", plate, scales)];
  const place = `${axes[0]} = ${length.text(low[0] + at.across * (high[0] - low[0]))}, ${axes[1]} = ${length.text(high[1] - at.down * (high[1] - low[1]))}`;
  const field = view === "sensors" ? "flux" : view;
  const image = state === "valid" ? images[field] : undefined;
  const value = image?.values[Math.floor(at.down * image.rows) * image.columns + Math.floor(at.across * image.columns)];
  return `${plate.label && `${plate.label}, `}${place}${Number.isFinite(value) ? `: ${quantity(field, plate, scales).text(value)}` : ""}`;
}

/** @type {(event: CastEvent, around: EventReadings | null, plate: PlateDescription | undefined, last: Label) => Promise<void>} */
export async function drawEvent(event, around, plate, last) {
  const time = timeAxis(last);
  const place = event.xyz[0] ? ` at (${event.xyz.join(", ")})` : "";
  const hasReadings = Boolean(around?.readings.flat().some(Boolean));
  const missing = event.place && !hasReadings ? " This page does not have the readings around it." : "";
  byId("event-detail").hidden = false;
  byId("event-chart").hidden = !hasReadings;
  fill("event-title", [`${alarmName(event)}${place}, ${clock(event.time)}`]);
  fill("event-evidence", [`${event.detail}.${missing}`]);
  if (!around || !plate || !hasReadings) return;
  const traces = around.sensors.map((sensor, index) => {
    const y = around.readings[index].map((cell) => (cell ? number(cell) : null));
    const line = { ...lineStyle(index), width: index ? 1.5 : 3 };
    return {
      x: around.seconds.map((seconds) => time.toChart(seconds)),
      y,
      name: plainText(plate.sensors.names[sensor]),
      line,
      ...lonePoints(y),
    };
  });
  const x = time.toChart(event.seconds);
  await drawChart("event-chart", traces, {
    xaxis: axisOfTime(time),
    yaxis: axis(`Reading (${plate.degrees})`),
    shapes: [{ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { width: 1, color: "#c00000" } }],
    hoverlabel: { namelength: -1 },
    height: 340,
  });
}
