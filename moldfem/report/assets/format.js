// Writes numbers, times and names for people. Each number is rounded once, from the table's cell.

/** @param {string | number | null | undefined} cell */
export const number = (cell) => (cell === "" ? Number.NaN : Number(cell ?? Number.NaN));

/**
 * Returns value × 10^power with some decimals. It rounds the decimal digits as a reader would,
 * which `toFixed` does not: it gives 1.00 for 1.005.
 * @param {string | number | null | undefined} value
 * @param {number} decimals
 */
export function fixed(value, decimals, power = 0) {
  const size = Math.abs(number(value));
  if (!Number.isFinite(size)) return "–";
  const [digits, exponent] = size.toExponential().split("e");
  const rounded = Math.round(Number(`${digits}e${Number(exponent) + power + decimals}`));
  return `${rounded && number(value) < 0 ? "−" : ""}${(rounded / 10 ** decimals).toFixed(decimals)}`;
}

/**
 * Returns how a result is shown. A laboratory plate's flux would vanish in MW/m².
 * @param {string} column
 * @param {PlateDescription} plate
 * @param {Scales} scales
 */
export function quantity(column, { lengthUnit, degrees, low, high }, scales) {
  const flux = Math.abs(scales.peak_flux ?? 1e6);
  const area = (high[0] - low[0]) * (high[1] - low[1]) * (lengthUnit === "m" ? 1 : 1e-6);
  /** @type {(size: number, unit: string, decimals: number) => [string, number, number]} */
  const prefixed = (size, unit, decimals) =>
    size >= 1e5 ? [`M${unit}`, decimals, -6] : size >= 1e3 ? [`k${unit}`, decimals, -3] : [unit, decimals, 0];
  const lengthDecimals = lengthUnit === "m" ? 3 : 0;
  /** @type {Record<string, [string, string, number, number?]>} */
  const known = {
    speed: ["Speed", "m/min", 2],
    width: ["Width", lengthUnit, lengthDecimals],
    level: ["Level", lengthUnit, lengthDecimals],
    cast_length: ["Cast length", "m", 1],
    total_heat: ["Heat removed", ...prefixed(flux * area, "W", 2)],
    steel_flux: ["Flux from the steel", ...prefixed(flux, "W/m²", 2)],
    peak_flux: ["Peak flux", ...prefixed(flux, "W/m²", 2)],
    flux: ["Heat flux", ...prefixed(flux, "W/m²", 2)],
    std: ["Uncertainty of the flux", ...prefixed(flux, "W/m²", 2)],
    peak_surface_temperature: ["Hottest face", degrees, 0],
    temperature: ["Hot-face temperature", degrees, 0],
    exit_shell: ["Exit shell", lengthUnit, lengthDecimals + 1],
    shell: ["Shell thickness", lengthUnit, lengthDecimals + 1],
    boiling_margin: ["Margin to boiling", "K", 0],
  };
  const [title, unit, decimals, power = 0] = known[column];
  /** @param {string | number | null | undefined} value */
  const digits = (value) => fixed(value, decimals, power);
  return {
    title,
    unit,
    decimals,
    factor: 10 ** power,
    heading: `${title} (${unit})`,
    digits,
    /** @type {typeof digits} */
    text: (value) => (Number.isFinite(number(value)) ? `${digits(value)} ${unit}` : "–"),
  };
}

/** @param {string} name */
export const words = (name) => name.replaceAll("_", " ").replaceAll("|", ", ");

/** @param {Entry} entry */
export const alarmName = ({ kind, plate }) => `${words(kind)}${plate && ` on ${plate}`}`;

/** @param {number} priority */
export const priorityMark = (priority) => `${["▲", "◆", "●"][priority - 1]} P${priority}`;

/** @param {number} count */
export const grouped = (count) => String(count).replace(/\B(?=(\d{3})+$)/g, ",");

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;

const TIMESTAMP = /^(.+)T([\d:.]+)([+-].+)?$/;

/** @param {Label} label */
export function zoneOf(label) {
  const match = label.match(TIMESTAMP);
  return match ? (match[3] ? `UTC${match[3].replace("+00:00", "")}` : "local time of the log") : "";
}

let usualZone = "";

/** Names the zone that `clock` leaves out. @param {Label | null} label */
export function useZoneOf(label) {
  usualZone = zoneOf(label ?? "");
}

/** Returns a time with its zone, if the log has one. @param {Label | null} label */
export function fullTime(label) {
  const match = label?.match(TIMESTAMP);
  if (!label || !match) return label ? `${label} s` : "–";
  return `${match[1]} ${match[2]}${match[3] ? ` ${zoneOf(label)}` : ""}`;
}

/** Returns a time with its zone only if that is another, as before a clock change. @param {Label | null} label */
export const clock = (label) =>
  label && zoneOf(label) === usualZone ? fullTime(label).replace(/ UTC.*/, "") : fullTime(label);

/** @param {number} seconds */
export function duration(seconds) {
  /** @type {[number, string][]} */
  const units = [
    [86400, "days"],
    [3600, "h"],
    [60, "min"],
  ];
  const [size, name] = units.find(([size]) => seconds >= 2 * size) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${name}`;
}

/**
 * Returns the time axis of a log. Dates are in the zone of `label`, and never in the browser's.
 * @param {Label} label
 */
export function timeAxis(label) {
  const match = label.match(TIMESTAMP);
  const offset = match?.[3] ? -Date.parse(`1970-01-01T00:00:00${match[3].slice(0, 6)}`) / 1000 : 0;
  return {
    isDated: Boolean(match),
    title: match ? `time (${zoneOf(label)})` : "time (s)",
    /** @param {number} seconds */
    toChart: (seconds) =>
      match ? new Date(Math.round(1000 * (seconds + offset))).toISOString().slice(0, -1).replace("T", " ") : seconds,
    /** Returns NaN for a text that is no time. @param {string | number} value */
    toSeconds(value) {
      if (!match) return number(value);
      const parts = String(value)
        .replace(/UTC$/, "Z")
        .replace("UTC", "")
        .match(/^(\d{4}-\d\d-\d\d)(?:[ T](\d\d?)(:\d\d(?::\d\d(?:\.\d+)?)?)?)?\s*(Z|[+-]\d\d:\d\d)?$/);
      if (!parts) return Number.NaN;
      const [, date, hours = "0", rest = ":00", zone] = parts;
      return Date.parse(`${date}T${hours.padStart(2, "0")}${rest}${zone ?? "Z"}`) / 1000 - (zone ? 0 : offset);
    },
  };
}

/** @typedef {ReturnType<typeof timeAxis>} TimeAxis */
