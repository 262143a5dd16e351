// Draws the faces of the mold side by side, for both pages.

import { colourBar, colourOf, roundedUp } from "./colours.js";
import { byId, element, fill } from "./dom.js";
import { fixed, priorityMark, quantity, words } from "./format.js";

/** @typedef {import("./colours.js").Scale} Scale */
/** @typedef {Field | "sensors"} View */

const CHANGE_LIMIT = 15; // K, at which the colour is full; a sticker gives 15 to 40 K
const DIGIT_WIDTH = 0.7; // em, in the widest of the usual fonts
const WAVE_RANGE = 40; // mm of level that the strip above a face shows
const STANDS_OUT = 5; // K of change
/** @type {Record<Condition, string>} */
const SENSOR_MARKS = { good: "", suspect: "?", faulty: "!", "left out": "⊘", dead: "✕" };
/** @type {Partial<Record<FaceState, string>>} */
const NOTICES = {
  empty: "Empty",
  "partly filled": "Partly filled",
  stalled: "Stalled: old readings",
  dead: "No data",
  "not valid": "Not valid",
};

/**
 * Returns the colour scale of a view. Frames that are not valid have no part in it.
 * @param {View} view
 * @param {Frame} frame
 * @param {Scales} scales
 * @returns {Scale}
 */
function scaleOf(view, { plates: [{ plate }] }, scales) {
  if (view === "sensors") {
    const title = `Readings (${plate.degrees}), coloured by their change from the minute's mean (K)`;
    return { ramp: "change", low: -CHANGE_LIMIT, high: CHANGE_LIMIT, title, digits: (value) => fixed(value, 0) };
  }
  const [flux, water] = [scales.peak_flux ?? 3e6, plate.degrees === "K" ? 273 : 0];
  const high = {
    flux: roundedUp(flux),
    std: roundedUp(flux / 5),
    temperature: water + roundedUp((scales.peak_surface_temperature ?? water + 300) - water),
    shell: roundedUp(1.2 * (scales.exit_shell ?? (plate.lengthUnit === "m" ? 0.02 : 20))),
  }[view];
  const { heading, digits } = quantity(view, plate, scales);
  return { ramp: view, low: view === "temperature" ? water : 0, high, title: heading, digits };
}

/** Returns a place as fractions of a face, from its top left. @type {(plate: PlateDescription, place: number[]) => Place} */
const fractionsOf = ({ low, high }, [across, up]) => [
  (across - low[0]) / (high[0] - low[0]),
  (high[1] - up) / (high[1] - low[1]),
];

/** @type {(fractions: number[]) => string} */
const position = ([left, top]) => `left: ${100 * left}%; top: ${100 * top}%`;

/** @type {(face: PlateFrame) => boolean} */
const hasFields = ({ state }) => state === "valid" || state === "partly filled" || state === "not valid";

/**
 * @param {HTMLCanvasElement} canvas
 * @param {FaceImage | undefined} image
 * @param {Scale} scale
 */
function paintImage(canvas, image, scale) {
  [canvas.width, canvas.height] = [image?.columns ?? 1, image?.rows ?? 1];
  const pixels = new ImageData(canvas.width, canvas.height);
  image?.values.forEach((value, index) => {
    if (Number.isFinite(value)) pixels.data.set([...colourOf(scale, value), 255], 4 * index);
  });
  canvas.getContext("2d")?.putImageData(pixels, 0, 0);
}

/** Returns grey covers for the parts that the steel does not touch. @param {PlateFrame} face */
function unusedParts({ plate, state, meniscus, contactRegion: [level, left, right] }) {
  if (state !== "valid") return [];
  const [[from, top], [to]] = [fractionsOf(plate, [left, level]), fractionsOf(plate, [right, level])];
  const insets = [
    top > 0 && !meniscus.length && `0 0 ${100 * (1 - top)}% 0`,
    from > 0 && `0 ${100 * (1 - from)}% 0 0`,
    to < 1 && `0 0 0 ${100 * to}%`,
  ];
  return insets.map((inset) => inset && element("i.unused", [], { style: `inset: ${inset}` }));
}

/** Returns the outline of a polygon, for `clip-path`. @type {(corners: number[][]) => string} */
const polygon = (corners) => `clip-path: polygon(${corners.map(([x, y]) => `${100 * x}% ${100 * y}%`).join()})`;

/** Returns a level's profile from edge to edge, as fractions of the face. @param {PlateFrame} face */
function levelOutline({ plate, meniscus }) {
  const points = meniscus.map((place) => fractionsOf(plate, place));
  return [[0, points[0][1]], ...points, [1, points[points.length - 1][1]]];
}

/** Returns the grey cover above a level that the sensors show. @param {PlateFrame} face */
function aboveWavyLevel(face) {
  if (face.state !== "valid" || !face.meniscus.length) return false;
  return element("i.unused.wavy", [], { style: `inset: 0; ${polygon([[0, 0], ...levelOutline(face), [1, 0]])}` });
}

/** Returns that profile again, magnified for the face's heading. @param {PlateFrame} face */
function magnifiedLevel(face) {
  if (face.state !== "valid" || face.meniscus.length < 2) return [];
  const [{ low, high, lengthUnit }, heights] = [face.plate, face.meniscus.map(([, height]) => height)];
  const [lowest, highest, millimetre] = [Math.min(...heights), Math.max(...heights), lengthUnit === "m" ? 1e-3 : 1];
  const middle = fractionsOf(face.plate, [0, (lowest + highest) / 2])[1];
  const magnification = (high[1] - low[1]) / (WAVE_RANGE * millimetre);
  const outline = levelOutline(face).map(([x, y]) => [x, 0.5 + (y - middle) * magnification]);
  const title = `The level across the face. This strip is ${WAVE_RANGE} mm high.`;
  return [
    element("span.wave", [element("i", [], { style: polygon([[0, 1], ...outline, [1, 1]]) })], { title }),
    element("span.wave-height", [`wave ${fixed((highest - lowest) / millimetre, 0)} mm`]),
  ];
}

/** @typedef {{place: Place, text: string, mark?: string, style: string, value: number, urgency: number, title: string}} Spot */

/** @type {(face: PlateFrame, view: View) => Spot[]} */
function sensorSpots({ sensors, state }, view) {
  const shown = state === "dead" ? [] : sensors.filter(({ condition }) => view === "sensors" || condition !== "good");
  return shown.map(({ name, place, reading, change, condition }) => {
    const hasValue = view === "sensors" && condition !== "dead";
    const trend = Math.abs(change) >= STANDS_OUT ? (change > 0 ? "↑" : "↓") : "";
    return {
      place,
      text: hasValue ? fixed(reading, 0) : SENSOR_MARKS[condition],
      mark: hasValue ? trend + SENSOR_MARKS[condition] : "",
      style: `reading.${condition}`,
      value: hasValue && state !== "stalled" ? change : Number.NaN,
      urgency: trend ? Math.abs(change) : Number(condition !== "good"),
      title: `${name}: ${condition}`,
    };
  });
}

/** Returns the values at the result points, which stand in for a missing image. @type {(face: PlateFrame, field: Field, scale: Scale) => Spot[]} */
function pointSpots({ plate: { points }, atPoints }, field, scale) {
  const spots = (atPoints[field] ?? []).slice(0, points.names.length).map((value, index) => {
    const [place, title] = [points.places[index], points.names[index]];
    return { place, text: scale.digits(value), style: "reading", value, urgency: 0, title };
  });
  return spots.filter(({ value }) => Number.isFinite(value));
}

/**
 * Returns the least distance between two columns of sensors, in pixels.
 * @param {PlateDescription} plate
 * @param {HTMLElement} surface
 */
function columnSpacing(plate, surface) {
  const columns = plate.sensors.places.map((place) => fractionsOf(plate, place)[0]).sort((a, b) => a - b);
  const distances = columns.slice(1).map((across, index) => (across - columns[index]) * surface.clientWidth);
  return Math.min(...distances.filter((distance) => distance > 3));
}

/**
 * Prints numbers on a face. Where they would overlap, the most urgent is printed and the others
 * become dots.
 * @param {HTMLElement} surface
 * @param {PlateDescription} plate
 * @param {Spot[]} spots
 * @param {Scale} scale
 */
function printed(surface, plate, spots, scale) {
  const usual = Number.parseFloat(getComputedStyle(surface).fontSize);
  const em = Math.max(Math.min(usual, columnSpacing(plate, surface) / (3.2 * DIGIT_WIDTH)), 0.7 * usual);
  const [width, height] = [surface.clientWidth / em, surface.clientHeight / em];
  /** @type {number[][]} */
  const taken = [];
  return spots
    .toSorted((a, b) => b.urgency - a.urgency)
    .map(({ place, text, mark = "", style, value, title }) => {
      const [[left, top], half] = [fractionsOf(plate, place), (DIGIT_WIDTH * text.length) / 2];
      const x = Math.min(Math.max(left * width, half), width - half);
      const y = Math.min(Math.max(top * height, 0.6), height - 0.6);
      const isFree = !taken.some(([a, b, other]) => Math.abs(a - x) < half + other && Math.abs(b - y) < 1.15);
      if (isFree) taken.push([x, y, half]);
      const colour = Number.isFinite(value) ? colourOf(scale, value) : null;
      const ink = colour && 0.3 * colour[0] + 0.6 * colour[1] + 0.1 * colour[2] < 125 ? "white" : "black";
      const look = colour ? `; --tint: rgb(${colour}); color: ${ink}` : "";
      const where = position(isFree ? [x / width, y / height] : [left, top]);
      const attributes = { style: `${where}${look}; font-size: ${em}px`, title, "data-mark": mark };
      return element(isFree ? `b.${style}` : `i.dot.${style}`, [isFree && text], attributes);
    });
}

/** @type {(face: PlateFrame, view: View, scales: Scales) => import("./dom.js").Child[]} */
function caption({ plate, summary, state }, view, scales) {
  if (state !== "valid") return [state === "not valid" && summary.status];
  if (view === "std" || view === "temperature") return [];
  const column = view === "shell" ? "exit_shell" : summary.steel_flux ? "steel_flux" : "total_heat";
  const { digits, unit } = quantity(column, plate, scales);
  return [digits(summary[column]), element("small", [` ${unit}`])];
}

/**
 * Draws into #faces and #legend.
 * @param {Frame} frame
 * @param {View} view
 * @param {Scales} scales
 * @param {{isMuted?: boolean, event?: CastEvent | null}} options `event` gets a ring of its own.
 */
export function drawFaces(frame, view, scales, { isMuted = false, event = null } = {}) {
  const usual = scaleOf(view, frame, scales);
  const scale = isMuted && view !== "sensors" ? { ...usual, ramp: "muted" } : usual;
  const container = byId("faces");
  if (container.children.length !== frame.plates.length) {
    const parts = () => [element("div.heading"), element("div.surface", [element("canvas"), element("div.marks")])];
    container.replaceChildren(...frame.plates.map((_, index) => element("div.face", parts(), { "data-plate": index })));
  }
  const widths = frame.plates.map(({ plate }) => plate.high[0] - plate.low[0]);
  const faces = /** @type {HTMLElement[]} */ ([...container.children]);
  faces.forEach((node, index) => {
    const share = widths[index] / Math.max(...widths);
    node.style.setProperty("--share", String(Math.max(share, 0.27)));
    node.className = `face ${share < 0.6 ? "narrow" : "wide"} ${frame.plates[index].state.replace(" ", "-")}`;
  });
  frame.plates.forEach((face, index) => {
    const { plate, state } = face;
    const [heading, surface] = /** @type {HTMLElement[]} */ ([...faces[index].children]);
    const [canvas, marks] = surface.children;
    const alarms = frame.alarms.filter((alarm) => alarm.plate === plate.label);
    const image = view !== "sensors" && hasFields(face) ? face.images[view] : undefined;
    const points = view !== "sensors" && hasFields(face) && !image ? pointSpots(face, view, scale) : [];
    const rings = alarms
      .filter(({ kind }) => kind !== "sensor_fault")
      .flatMap(({ places = [], priority }) => places.map((place) => ({ place, style: `p${priority}` })));
    if (event?.place && event.plate === plate.label) rings.push({ place: event.place, style: "chosen" });
    const tags = alarms.map(({ kind, priority }) =>
      element(`b.p${priority}`, [`${priorityMark(priority)} ${words(kind)}`]),
    );
    fill(heading, [
      element("b.name", [plate.label]),
      ...magnifiedLevel(face),
      element("span.caption", caption(face, view, scales)),
    ]);
    paintImage(/** @type {HTMLCanvasElement} */ (canvas), image, scale);
    fill(marks, [
      ...unusedParts(face),
      aboveWavyLevel(face),
      ...printed(surface, plate, [...sensorSpots(face, view), ...points], scale),
      ...rings.map(({ place, style }) =>
        element(`i.ring.${style}`, [], { style: position(fractionsOf(plate, place)) }),
      ),
      element("div.tags", [NOTICES[state] && element("b.face-notice", [NOTICES[state]]), ...tags]),
    ]);
  });
  const conditions = new Set(frame.plates.flatMap(({ sensors }) => sensors.map(({ condition }) => condition)));
  const keys = [...conditions].filter((name) => name !== "good").sort();
  fill("legend", [
    colourBar(scale),
    element("span", [element("i.swatch"), " no steel"]),
    ...keys.map((name) => element("span", [`${SENSOR_MARKS[name]} ${name} sensor`])),
  ]);
}

/**
 * Returns the face under the pointer, and the place on it as fractions from its top left.
 * @param {MouseEvent} event
 */
export function placeUnder({ target, clientX, clientY }) {
  const surface = target instanceof Element && target.closest(".surface");
  if (!surface) return null;
  const { left, top, width, height } = surface.getBoundingClientRect();
  const [across, down] = [(clientX - left) / width, (clientY - top) / height].map((f) =>
    Math.min(Math.max(f, 0), 0.999),
  );
  return { plate: Number(surface.parentElement?.dataset.plate), across, down };
}
