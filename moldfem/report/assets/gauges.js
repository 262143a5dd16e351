// The figures of one frame for the whole mold, each with how far it can be trusted.

import { element } from "./dom.js";
import { number, quantity, words } from "./format.js";
import { CONDITIONS, sharedCell } from "./frame.js";

/** @typedef {{value: string, quality: "good" | "estimated" | "missing" | "lost", note: string}} Reading */

/** @type {(frame: Frame, column: string) => Reading} */
function signal(frame, column) {
  const face = frame.plates.find(({ summary }) => summary[column]);
  if (!face) {
    const isLost = frame.plates.some(({ lost }) => lost.includes(column));
    return { value: "", quality: isLost ? "lost" : "missing", note: isLost ? "" : "not logged" };
  }
  const [value, hasState] = [
    face.summary[column],
    (/** @type {FaceState} */ state) => frame.plates.some((p) => p.state === state),
  ];
  // A level gauge saturates, so its lowest reading is not the level of a mold that is not full.
  if (column === "level" && face.summary.state === "idle") return { value: "", quality: "missing", note: "empty" };
  if (column === "level" && hasState("partly filled")) return { value: "", quality: "missing", note: "low" };
  if (face.held.includes(column)) return { value, quality: "estimated", note: "held" };
  if (frame.plates.every(({ state }) => state === "stalled")) return { value, quality: "estimated", note: "stalled" };
  return { value, quality: "good", note: "" };
}

/** @type {(frame: Frame, column: string) => Reading} */
function estimate(frame, column) {
  if (sharedCell(frame, "state") === "idle") return { value: "", quality: "missing", note: "empty" };
  const valid = frame.plates.filter(
    ({ state, summary }) => ["valid", "partly filled"].includes(state) && summary[column],
  );
  const isWhole = valid.length === frame.plates.length;
  const note = isWhole ? "" : valid.length ? `${valid.length} of ${frame.plates.length} plates` : "not known";
  if (!valid.length || (column === "total_heat" && !isWhole)) return { value: "", quality: "missing", note };
  const least = valid.map(({ summary }) => summary[column]).sort((a, b) => number(a) - number(b))[0];
  return {
    value: column === "total_heat" ? frame.mold.total_heat : least,
    quality: isWhole ? "good" : "estimated",
    note,
  };
}

/** @type {(frame: Frame, scales: Scales) => HTMLElement[]} */
export function gauges(frame, scales) {
  const { plate } = frame.plates[0];
  const hasMargin = frame.plates.some(({ summary }) => summary.boiling_margin);
  const hasShell = plate.hasShell || frame.plates.some(({ summary }) => summary.exit_shell);
  const columns = ["speed", "width", "level", "total_heat", hasShell && "exit_shell", hasMargin && "boiling_margin"];
  return columns
    .filter((column) => typeof column === "string")
    .map((column, index) => {
      const { value, quality, note } = (index < 3 ? signal : estimate)(frame, column);
      const { heading, digits } = quantity(column, plate, scales);
      const parts = [
        element("span", [heading]),
        element("b", [quality === "lost" ? "LOST" : digits(value)]),
        element("em", [note]),
      ];
      return element(`div.gauge.${quality}`, parts, { "data-gauge": column });
    });
}

/** Returns the casting state, the heat, the grade and the cast length. @type {(frame: Frame) => HTMLElement[]} */
export function castFacts(frame) {
  const state = sharedCell(frame, "state") || "unknown";
  const length = state !== "idle" && sharedCell(frame, "cast_length");
  const isRough = frame.plates.some(({ lost }) => lost.includes("speed"));
  const facts = [
    ["State", state],
    ["Heat", sharedCell(frame, "heat_number")],
    ["Grade", sharedCell(frame, "grade")],
    ["Powder", sharedCell(frame, "powder")],
    [
      "Cast length",
      length && quantity("cast_length", frame.plates[0].plate, {}).text(length) + (isRough ? " (no speed)" : ""),
    ],
  ];
  return facts
    .map(([name, text]) => text && element("span", [`${name} `, element("b", [text])]))
    .filter((fact) => !!fact);
}

/**
 * Returns what is wrong with the instruments in a frame, with the worst first.
 * @param {Frame} frame
 * @returns {{text: string, isSevere: boolean}[]}
 */
export function instrumentProblems({ plates }) {
  /** @type {(faces: PlateFrame[]) => string} */
  const on = (faces) => (faces.length === plates.length ? "" : `: ${faces.map(({ plate }) => plate.label).join(", ")}`);
  const problems = [];
  for (const [state, text] of [
    ["dead", "No data"],
    ["stalled", "Stalled"],
    ["not valid", "Estimate not valid"],
  ]) {
    const faces = plates.filter((face) => face.state === state);
    if (faces.length) problems.push({ text: text + on(faces), isSevere: true });
  }
  for (const key of /** @type {const} */ (["lost", "held"])) {
    for (const name of new Set(plates.flatMap((face) => face[key]))) {
      const where = name.startsWith("water") ? on(plates.filter((face) => face[key].includes(name))) : "";
      problems.push({
        text: `${key === "lost" ? "Lost" : "Holding the last"} ${words(name)}${where}`,
        isSevere: key === "lost",
      });
    }
  }
  const sensors = plates.flatMap((face) => face.sensors);
  const counts = CONDITIONS.map((name) => ({
    name,
    count: sensors.filter(({ condition }) => condition === name).length,
  }));
  const bad = counts
    .slice(1)
    .filter(({ count }) => count)
    .reverse();
  if (bad.length) {
    const text = `Of ${sensors.length} sensors, ${bad.map(({ name, count }) => `${count} ${name}`).join(", ")}`;
    const hasThinPlate = plates.some(
      (face) => 2 * face.sensors.filter(({ condition }) => condition === "dead").length > face.sensors.length,
    );
    problems.push({ text, isSevere: hasThinPlate || counts[0].count < 0.75 * sensors.length });
  }
  return problems.sort((a, b) => Number(b.isSevere) - Number(a.isSevere));
}
