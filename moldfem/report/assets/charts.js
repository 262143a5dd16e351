// Loads Plotly, and holds what all charts share.

import { byId, element } from "./dom.js";
import { unpackElement } from "./packed.js";
import { ServerError } from "./source.js";

/** @typedef {Record<string, unknown>} Options Part of a Plotly figure. */
/** @typedef {{points: {x: string | number, pointIndex: number}[]}} ClickEvent */
/** @typedef {HTMLElement & {on(name: string, handle: (event: ClickEvent) => void): void, layout: {xaxis: {range: (string | number)[]}}}} Chart */
/** @typedef {{react(node: HTMLElement, traces: Options[], layout: Options, config: Options): Promise<Chart>, relayout(node: HTMLElement, update: Options): Promise<Chart>}} Library */

const COLOURS = ["#0072b2", "#009e73", "#1c2530", "#cc79a7", "#56b4e9", "#8c6d1f", "#6a3d9a", "#7f7f7f"];
const DASHES = ["solid", "dot", "dash", "dashdot"];

/** @type {Promise<Library> | undefined} */
let loading;

/** A served page fetches the library, and a report file has it inside. */
async function loadLibrary() {
  const script = byId("chart-library").textContent
    ? element("script", [await unpackElement("chart-library").text()])
    : element("script", [], { src: "plotly.js" });
  // Running it takes a second, so the browser first shows what the page has without charts.
  await new Promise((resolve) => setTimeout(resolve, 50));
  await new Promise((resolve, reject) => {
    Object.assign(script, {
      onload: resolve,
      onerror: () => reject(new ServerError("The charts could not be loaded.")),
    });
    document.head.append(script);
    if (!script.hasAttribute("src")) resolve(null);
  });
  return Reflect.get(window, "Plotly");
}

export function library() {
  loading ??= loadLibrary().catch((error) => {
    loading = undefined;
    throw error;
  });
  return loading;
}

/** Plotly reads tags and templates in its texts, so a name from a log must be escaped. @param {string} text */
export const plainText = (text) => text.replace(/[&<>%{]/g, (mark) => `&#${mark.charCodeAt(0)};`);

/** Returns the look of the nth line of a chart. @param {number} index */
export const lineStyle = (index) => ({ color: COLOURS[index % COLOURS.length], width: 1.5, dash: DASHES[index % 4] });

/** @type {(line: Line, factor: number) => Line} */
export const scaled = (line, factor) => line.map((value) => (value === null ? null : value * factor));

/** @type {(title: string, options?: Options) => Options} */
export const axis = (title, options = {}) => ({
  title: { text: plainText(title), standoff: 6 },
  gridcolor: "#00000018",
  linecolor: "#9aa4ae",
  zeroline: false,
  automargin: true,
  ...options,
});

/** @type {(time: import("./format.js").TimeAxis, options?: Options) => Options} */
export const axisOfTime = (time, options = {}) =>
  axis(time.title, {
    type: time.isDated ? "date" : "linear",
    hoverformat: time.isDated ? "%Y-%m-%d %H:%M:%S" : "~f",
    exponentformat: "none",
    ...options,
  });

/**
 * Draws or updates a chart. The `handlers` are attached when it is first drawn.
 * @param {string} id
 * @param {Options[]} traces
 * @param {Options} layout
 * @param {Record<string, (event: ClickEvent, chart: Chart) => unknown>} handlers
 */
export async function drawChart(id, traces, layout, handlers = {}) {
  const [node, plotly] = [byId(id), await library()];
  const isNew = !("on" in node);
  if (layout.height) node.style.height = `${layout.height}px`;
  const usual = {
    margin: { l: 10, r: 10, t: 10, b: 10 },
    font: { family: "system-ui, sans-serif", size: 12, color: "#1c2530" },
    paper_bgcolor: "#0000",
    plot_bgcolor: "#0000",
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    hovermode: "x unified",
    // On a phone, a drag must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
  const config = { displayModeBar: false, responsive: true, showTips: false, doubleClick: "autosize" };
  const chart = await plotly.react(node, traces, { ...usual, ...layout }, config);
  if (isNew) for (const [name, handle] of Object.entries(handlers)) chart.on(name, (event) => handle(event, chart));
}

/**
 * Returns one shape that shades some stretches of the x axis, over the whole height or a part of it.
 * @param {(string | number)[][]} stretches
 * @param {string} colour
 * @param {Options} options
 */
export function shading(stretches, colour, options = {}, [bottom, top] = [0, 1]) {
  const boxes = stretches.map((ends) => {
    const [from, to] = ends.map((x) => String(x).replace(" ", "_"));
    return `M${from},${bottom}L${from},${top}L${to},${top}L${to},${bottom}Z`;
  });
  const look = { fillcolor: colour, line: { width: 0.5, color: colour }, layer: "below" };
  return { type: "path", path: boxes.join(""), xref: "x", yref: "paper", ...look, ...options };
}

/** Returns the marker that shows a point between two gaps, which no line would. @param {Line} line */
export function lonePoints(line) {
  const size = line.map((value, i) => (value !== null && (line[i - 1] ?? line[i + 1] ?? null) === null ? 5 : 0));
  // Plotly draws an element for every marker, even if it has no size.
  return size.some(Boolean) && line.length < 3000
    ? { mode: "lines+markers", marker: { size, opacity: 1, line: { width: 0 } } }
    : { mode: "lines" };
}
