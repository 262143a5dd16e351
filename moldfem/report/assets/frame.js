// Reads one frame from its lines in the result tables.

import { number } from "./format.js";
import { unpack } from "./packed.js";

const IMAGE_LEVELS = 254; // as in derived/face_images.py
/** @type {Condition[]} */
export const CONDITIONS = ["good", "suspect", "faulty", "left out", "dead"];
/** @type {[Field, string][]} */
const POINT_TABLES = [
  ["flux", "flux.csv"],
  ["std", "flux_std.csv"],
  ["temperature", "surface_temperature.csv"],
  ["shell", "shell.csv"],
];

/**
 * @param {string} line
 * @param {string[]} headings
 * @returns {Cells}
 */
function cellsOf(line, headings) {
  const cells = [...`,${line}`.matchAll(/,(?:"((?:[^"]|"")*)"|([^,]*))/g)].map(([, quoted, plain]) =>
    (quoted?.replaceAll('""', '"') ?? plain).replace(/^'(?=[=+@-])/, ""),
  );
  return Object.fromEntries(headings.map((name, index) => [name, cells[index] ?? ""]));
}

/**
 * Reverses `encoded_images` of derived/face_images.py.
 * @param {string} text
 * @returns {Promise<FaceImage>}
 */
async function decodeImage(text) {
  const buffer = await unpack(text).arrayBuffer();
  const [rows, columns, low, high] = new Float32Array(buffer, 0, 4);
  const levels = new Uint8Array(buffer, 16);
  for (let i = 0; i < levels.length; i++) if (i % columns) levels[i] += levels[i - 1];
  for (let i = columns; i < levels.length; i++) levels[i] += levels[i - columns];
  const values = Float32Array.from(levels, (level) =>
    level ? low + ((level - 1) / IMAGE_LEVELS) * (high - low) : Number.NaN,
  );
  return { rows, columns, low, high, values };
}

/**
 * @param {Cells} summary
 * @returns {FaceState}
 */
function faceState({ status, state, total_heat }) {
  if (status === "stalled") return "stalled";
  if (!total_heat) return "dead";
  if (status === "partly filled") return status;
  if (status !== "ok") return "not valid";
  return state === "idle" ? "empty" : "valid";
}

/**
 * @param {Record<string, string>} lines
 * @param {PlateDescription} plate
 * @returns {Promise<PlateFrame>}
 */
async function readPlate(lines, plate) {
  const summary = cellsOf(lines["summary.csv"], plate.headings);
  const [, lost = "", flux, shell, ...cells] = lines[".faces"].split(",");
  const [numbers, count] = [cells.map(number), plate.sensors.names.length];
  // The frames of moldfem 1.0 and 1.1 have empty cells here.
  const names = cells.length === 3 + 4 * count && cells.at(-1) ? plate.sensors.names : [];
  const sensors = names.map((name, index) => {
    const [reading, change, residual, code] = [0, 1, 2, 3].map((n) => numbers[3 + n * count + index]);
    return { name, place: plate.sensors.places[index], reading, change, residual, condition: CONDITIONS[code] };
  });
  const texts = Object.entries({ flux, shell, std: lines.std, temperature: lines.temperature });
  const images = texts.filter(([, text]) => text).map(async ([field, text]) => [field, await decodeImage(text)]);
  const atPoints = POINT_TABLES.filter(([, table]) => lines[table]).map(([field, table]) => [
    field,
    lines[table].split(",").slice(1).map(number),
  ]);
  const { places = [], sign = 1 } = plate.levelColumns ?? {};
  const levels = (lines["meniscus.csv"] ?? "").split(",").slice(1).map(number);
  const meniscus = places.map((across, index) => /** @type {Place} */ ([across, sign * levels[index]]));
  return {
    plate,
    meniscus: meniscus.filter(([, height]) => Number.isFinite(height)),
    summary,
    state: faceState(summary),
    lost: lost.split("|").filter(Boolean),
    held: (summary.held ?? "").split("|").filter(Boolean),
    contactRegion: [0, 1, 2].map((index) => numbers[index] ?? Number.NaN),
    sensors,
    images: Object.fromEntries(await Promise.all(images)),
    atPoints: Object.fromEntries(atPoints),
  };
}

/**
 * @param {StoredFrame} stored
 * @param {Description} description
 * @returns {Promise<Frame>}
 */
export async function readFrame(stored, description) {
  const plates = stored.plates.map((lines, index) => readPlate(lines, description.plates[index]));
  const frame = { ...stored, mold: cellsOf(stored.mold, description.headings), plates: await Promise.all(plates) };
  // The sensors that see a sticker disagree with their neighbours, but must not cast doubt on its alarm.
  if (stored.alarms.some(({ kind }) => kind === "sticker")) {
    for (const sensor of frame.plates.flatMap(({ sensors }) => sensors)) {
      if (sensor.condition === "suspect") sensor.condition = "good";
    }
  }
  return frame;
}

/** Returns a cell that all plates share, such as the grade. @type {(frame: Frame, column: string) => string} */
export const sharedCell = (frame, column) => frame.plates.map(({ summary }) => summary[column]).find(Boolean) ?? "";
