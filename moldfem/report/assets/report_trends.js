// The report's trends in time, and along the strand.

import { axis, axisOfTime, drawChart, library, lineStyle, lonePoints, plainText, scaled, shading } from "./charts.js";
import { byId, element, fill } from "./dom.js";
import { alarmName, clock, duration, fixed, quantity, timeAxis, words } from "./format.js";
import { link, shortened } from "./report_summary.js";

/** @typedef {import("./charts.js").Options} Options */

const PANEL_HEIGHT = 112; // pixels
const COLUMNS = [
  "speed",
  "level",
  "steel_flux",
  "total_heat",
  "peak_flux",
  "peak_surface_temperature",
  "exit_shell",
  "boiling_margin",
];
/** @type {Record<string, string>} */
const STATE_COLOURS = {
  idle: "#d5d9de",
  starting: "#cfe8d5",
  changing: "#e3eefa",
  stopped: "#e0d3ee",
  "tail-out": "#f0e6c8",
};
const NOT_VALID = "#d55e00";

/**
 * Returns the traces and the axes of panels that share their x axis.
 * @param {Description} description
 * @param {Scales} scales
 * @param {(string | number)[]} x
 * @param {[string, Line[], boolean?][]} panels Each has its column, its lines, and whether it is the whole mold's.
 */
function stacked({ plates }, scales, x, panels) {
  /** @type {Options} */
  const layout = { height: 120 + PANEL_HEIGHT * panels.length, hoversubplots: "axis", showlegend: true };
  layout.grid = { rows: panels.length, columns: 1, ygap: 0.22 };
  const firstOfPlates = panels.findIndex(([, , isOfMold]) => !isOfMold);
  /** @type {Options[]} */
  const annotations = [];
  const traces = panels.flatMap(([column, lines, isOfMold], panel) => {
    const { heading, title, unit, factor, decimals } = quantity(column, plates[0], scales);
    const suffix = panel ? panel + 1 : "";
    layout[`yaxis${suffix}`] = axis("", { nticks: 5, fixedrange: true });
    const place = { xref: "paper", yref: `y${suffix} domain`, x: 0, y: 1, xanchor: "left", yanchor: "bottom" };
    annotations.push({ text: `<b>${heading}</b>`, showarrow: false, borderpad: 0, ...place });
    return lines.map((line, index) => {
      const label = isOfMold ? "" : plainText(plates[index].label);
      return {
        x,
        y: scaled(line, factor),
        yaxis: `y${suffix}`,
        name: label,
        legendgroup: label,
        showlegend: Boolean(label) && panel === firstOfPlates,
        line: {
          ...lineStyle(isOfMold ? 2 : index),
          dash: line.length > 600 || isOfMold ? "solid" : lineStyle(index).dash,
          width: 1.2,
        },
        hovertemplate: `${title}${label && `, ${label}`}: %{y:.${decimals}f} ${unit}<extra></extra>`,
        ...lonePoints(line),
      };
    });
  });
  // Plotly would draw the whole figure several times to find its margins.
  const margin = { l: 46, r: 10, t: innerWidth < 500 ? 80 : 56, b: 58, autoexpand: false };
  const legend = { orientation: "h", x: 0, y: 1, yref: "container", yanchor: "top" };
  return {
    traces,
    layout: {
      ...layout,
      annotations,
      legend,
      margin,
      hoverlabel: { font: { size: 11 } },
    },
  };
}

/**
 * @param {Description} description
 * @param {Overview} overview
 * @param {Trend} trend
 * @param {Period} period
 * @param {{zoom: (period: Period) => unknown, goTo: (time: number) => unknown}} actions
 */
export async function drawTrends(description, overview, trend, period, { zoom, goTo }) {
  const time = timeAxis(overview.last ?? "");
  /** @type {[string, Line[], boolean][]} */
  const all = COLUMNS.map((column) => [
    column,
    trend.ofPlates[column] ?? [trend.ofMold[column]],
    column in trend.ofMold,
  ]);
  const known = all.filter(([, lines]) => lines.some((line) => line.some((value) => value !== null)));
  const hasSteelFlux = known.some(([column]) => column === "steel_flux");
  const panels = (known.length ? known : all.slice(3, 4)).filter(
    ([column]) => column !== "total_heat" || !hasSteelFlux,
  );
  const { traces, layout } = stacked(description, overview.scales, trend.seconds.map(time.toChart), panels);
  const present = Object.entries(STATE_COLOURS).filter(([name]) => trend.states.some(([, , state]) => state === name));
  /** @type {Options[]} */
  const shapes = present.map(([name, colour]) => {
    const stretches = trend.states.filter(([, , state]) => state === name);
    return shading(
      stretches.map(([from, to]) => [time.toChart(from), time.toChart(to)]),
      colour,
      { name },
    );
  });
  if (trend.invalid.length)
    shapes.push(
      shading(
        trend.invalid.map((ends) => ends.map(time.toChart)),
        NOT_VALID,
        { name: "not valid" },
        [0, 0.008],
      ),
    );
  panels.forEach(([column], panel) => {
    const y =
      (description.limits[column] ?? Number.NaN) * quantity(column, description.plates[0], overview.scales).factor;
    const place = { xref: "paper", x0: 0, x1: 1, yref: `y${panel ? panel + 1 : ""}`, y0: y, y1: y };
    if (Number.isFinite(y))
      shapes.push({
        type: "line",
        ...place,
        line: { color: NOT_VALID, dash: "dash", width: 1 },
        label: { text: "limit", textposition: "start" },
      });
  });
  const events = overview.events.entries.filter(
    ({ seconds }) => overview.events.total < 200 || (period[0] <= seconds && seconds <= period[1]),
  );
  const marks = events
    .toSorted((a, b) => a.priority - b.priority)
    .slice(0, 40)
    .map((event) => ({
      text: ["▲", "◆", "●"][event.priority - 1],
      hovertext: plainText(`${clock(event.time)}: ${alarmName(event)}`),
      font: { color: ["#c00000", "#d96b00", "#9a7b00"][event.priority - 1], size: 13 },
      x: time.toChart(event.seconds),
      y: 1,
      yref: "paper",
      yanchor: "bottom",
      yshift: 12,
      showarrow: false,
    }));
  const keys = [...present, ...(trend.invalid.length ? [["a plate has no valid estimate", NOT_VALID]] : [])];
  fill(
    "state-legend",
    keys.map(([name, colour]) =>
      element("span", [element("i.swatch", [], { style: `background: ${colour}` }), ` ${name}`]),
    ),
  );
  const detail = trend.isByFrame
    ? ""
    : ` Each point stands for ${duration(trend.interval)}: its mean, its highest peak, or its least shell and margin.`;
  fill("trend-note", [`Drag to zoom, and click to open a frame.${detail}`]);
  const cursor = { type: "line", yref: "paper", y0: 0, y1: 1, line: { width: 1, color: "#1c2530" }, visible: false };
  const xaxis = axisOfTime(time, { range: period[0] < period[1] ? period.map(time.toChart) : undefined });
  await drawChart(
    "trends",
    traces,
    { ...layout, xaxis, shapes: [cursor, ...shapes], annotations: [...layout.annotations, ...marks] },
    {
      plotly_click: ({ points }) => goTo(time.toSeconds(points[0].x)),
      plotly_relayout(change, { layout: { xaxis } }) {
        if ("xaxis.autorange" in change) zoom([Number.NEGATIVE_INFINITY, Number.POSITIVE_INFINITY]);
        else if (Object.keys(change).some((key) => key.startsWith("xaxis.range")))
          zoom([time.toSeconds(xaxis.range[0]), time.toSeconds(xaxis.range[1])]);
      },
    },
  );
}

/** Marks the time of a frame in the trends. @type {(overview: Overview, seconds: number) => Promise<void>} */
export async function markTime({ last }, seconds) {
  const [chart, x] = [byId("trends"), timeAxis(last ?? "").toChart(seconds)];
  if ("on" in chart)
    await (await library()).relayout(chart, { "shapes[0].x0": x, "shapes[0].x1": x, "shapes[0].visible": true });
}

/** Lists the metres to inspect. Neighbours with the same reasons share an entry. @type {(metres: Metre[], isOneCast: boolean) => void} */
function listInspections(metres, isOneCast) {
  /** @type {Metre[]} */
  const spans = [];
  for (const metre of metres.filter(({ inspect }) => inspect)) {
    const last = spans.at(-1);
    if (
      last?.inspect === metre.inspect &&
      last.to_length === metre.from_length &&
      last.cast_number === metre.cast_number
    )
      last.to_length = metre.to_length;
    else spans.push({ ...metre });
  }
  const items = spans.map(({ cast_number, from_length, to_length, seconds, inspect }) => {
    const text = `${isOneCast ? "" : `cast ${cast_number}, `}${from_length} to ${to_length} m`;
    return element("li", [link(text, "frame", seconds), `: ${words(inspect)}`]);
  });
  fill("inspections", items);
}

/** @type {Metre[]} */
let drawnMetres = [];

/** @type {(description: Description, scales: Scales, strand: List<Metre>, goTo: (time: number) => unknown) => Promise<void>} */
export async function drawStrand(description, scales, strand, goTo) {
  const metres = strand.entries;
  drawnMetres = metres;
  byId("strand-figure").hidden = !metres.length;
  if (!metres.length) return;
  const isOneCast = metres.every((metre, i) => !i || metre.from_length === metres[i - 1].to_length);
  const starts = metres.map((metre, index) => (isOneCast ? metre.from_length : index));
  fill("strand-note", [`The shaded metres should be inspected.${shortened(strand, "strand.csv")}`]);
  listInspections(metres, isOneCast);
  /** @type {[string, Line[]][]} */
  const all = ["steel_flux", "exit_shell"].map((column) => [
    column,
    description.plates.map(({ label }) => metres.map(({ plates }) => plates[label]?.[column] ?? null)),
  ]);
  const panels = all.filter(([, lines], index) => !index || lines.flat().some((value) => value !== null));
  const { traces, layout } = stacked(
    description,
    scales,
    starts.map((x) => x + 0.5),
    panels,
  );
  const notes = metres.map(({ from_length, heat_number, time, inspect }) =>
    plainText(
      [`${fixed(from_length, 0)} m`, heat_number && `heat ${heat_number}`, clock(time), words(inspect)]
        .filter(Boolean)
        .join(", "),
    ),
  );
  const readout = {
    ...traces[0],
    name: "",
    legendgroup: "",
    showlegend: false,
    text: notes,
    hovertemplate: "%{text}<extra></extra>",
    line: { width: 0 },
    mode: "lines",
  };
  const inspected = starts.filter((_, index) => metres[index].inspect).map((x) => [x, x + 1]);
  const xaxis = axis(isOneCast ? "cast length (m)" : "metres of all casts, end to end", {
    range: [starts[0], starts[starts.length - 1] + 1],
  });
  const shapes = inspected.length ? [shading(inspected, "#f6d9a0", { name: "inspect" })] : [];
  await drawChart(
    "strand",
    [readout, ...traces],
    { ...layout, xaxis, shapes },
    { plotly_click: ({ points }) => goTo(drawnMetres[points[0].pointIndex].seconds) },
  );
}
