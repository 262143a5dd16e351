// Draws axes, lines and colour maps in SVG. Text enters the page only as text nodes, never as HTML.
const BLUE = "#0072b2", ORANGE = "#d55e00", GREY = "#5a6673";
// These colour maps also suit colour-blind readers: each varies in lightness, or from blue to red.
const COLOURS = {
  flux: [[68, 1, 84], [65, 68, 135], [42, 120, 142], [34, 168, 132], [122, 209, 81], [253, 231, 37]],
  temperature: [[12, 8, 40], [78, 14, 108], [150, 40, 103], [221, 81, 58], [252, 165, 10], [252, 250, 170]],
  std: [[0, 34, 78], [53, 69, 108], [102, 105, 112], [148, 142, 119], [200, 184, 102], [254, 232, 56]],
  shell: [[255, 247, 200], [199, 233, 180], [101, 195, 191], [34, 139, 188], [36, 70, 156], [8, 29, 88]],
  change: [[33, 102, 172], [146, 197, 222], [250, 250, 250], [244, 165, 130], [178, 24, 43]],
};

const byId = (id) => document.getElementById(id);

function add(parent, tag, attributes = {}, text = "") {
  const inSvg = tag === "svg" || parent instanceof SVGElement;
  const node = inSvg ? document.createElementNS("http://www.w3.org/2000/svg", tag) : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.textContent = text;
  return parent.appendChild(node);
}

const eventLabel = (kind) => kind.replaceAll("_", " ");
const rounded = (value, digits = 4) => (value === null ? "–" : String(Number(value.toPrecision(digits))));

// Decodes a map from `_encoded_map` in page.py, and stores its pixels in field.values.
async function decodeMap(field) {
  if (!field || field.values) return;
  const bytes = Uint8Array.from(atob(field.data), (character) => character.charCodeAt(0));
  const inflated = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  let level = 0;
  field.values = Float64Array.from(new Int16Array(await new Response(inflated).arrayBuffer()), (step) => {
    level += step;
    return level ? field.low + ((level - 1) / field.levels) * (field.high - field.low) : NaN;
  });
}

function range(values, margin = 0) {
  const known = values.filter(Number.isFinite);
  if (!known.length) return [0, 1];
  const low = known.reduce((a, b) => Math.min(a, b)), high = known.reduce((a, b) => Math.max(a, b));
  const flat = high - low <= 1e-9 * Math.abs(high);
  const pad = flat ? Math.abs(high) * 0.05 || 1 : (high - low) * margin;
  return [low - pad, high + pad];
}

function ticks([low, high], count) {
  const rough = (high - low) / count / 1.4, decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough * 0.999);
  const first = Math.ceil(low / step - 1e-6), last = Math.floor(high / step + 1e-6);
  return Array.from({ length: last - first + 1 }, (_, index) => Number(((first + index) * step).toPrecision(12)));
}

function withSiPrefix(size, unit) {
  if (size >= 1e5) return { factor: 1e-6, unit: "M" + unit };
  return size >= 1e3 ? { factor: 1e-3, unit: "k" + unit } : { factor: 1, unit };
}

function axes(id, { x, y, xLabel, yLabel, height, right = 12, aspect = null, xTicks = true }) {
  const container = byId(id), fullWidth = Math.max(container.clientWidth, 260);
  const top = 10, bottom = height - 40, yTicks = ticks(y, (bottom - top) / 36);
  const gutter = 23 + 7 * Math.max(5, ...yTicks.map((value) => String(value).length));
  let width = fullWidth - gutter - right;
  if (aspect) width = Math.min(width, Math.max((bottom - top) * aspect, 300));
  const left = gutter + (fullWidth - gutter - right - width) / 2;
  container.replaceChildren();
  const svg = add(container, "svg", { viewBox: `0 0 ${fullWidth} ${height}`, role: "img", "aria-label": `${yLabel} against ${xLabel}` });
  const plot = {
    svg, left, top, width, bottom,
    x: (value) => left + ((value - x[0]) / (x[1] - x[0])) * width,
    y: (value) => bottom - ((value - y[0]) / (y[1] - y[0])) * (bottom - top),
    line: (x1, y1, x2, y2, style) => add(svg, "line", { x1, y1, x2, y2, stroke: GREY, ...style }),
    // Returns the pointer's position from the top left, as fractions of the plot's width and height.
    pointerFractions(event) {
      const box = svg.getBoundingClientRect(), zoom = fullWidth / box.width;
      return [((event.clientX - box.left) * zoom - left) / width, ((event.clientY - box.top) * zoom - top) / (bottom - top)];
    },
  };
  for (const value of xTicks ? ticks(x, Math.max(3, width / 75)) : []) {
    plot.line(plot.x(value), top, plot.x(value), bottom + 4, { stroke: "#e4e8ec" });
    add(svg, "text", { x: plot.x(value), y: bottom + 17, "text-anchor": "middle" }, value);
  }
  for (const value of yTicks) {
    plot.line(left - 4, plot.y(value), left + width, plot.y(value), { stroke: "#e4e8ec" });
    add(svg, "text", { x: left - 7, y: plot.y(value) + 4, "text-anchor": "end" }, value);
  }
  add(svg, "text", { x: left + width / 2, y: height - 5, "text-anchor": "middle" }, xLabel);
  add(svg, "rect", { x: left, y: top, width, height: bottom - top, fill: "none", stroke: "#d9dee4" });
  verticalLabel(plot, left - gutter + 12, yLabel);
  return plot;
}

function verticalLabel(plot, x, label) {
  add(plot.svg, "text", { transform: `translate(${x} ${(plot.top + plot.bottom) / 2}) rotate(-90)`, "text-anchor": "middle" }, label);
}

// Each point is [x, y]. A point that is not finite leaves a gap in the line.
function drawCurve(plot, points, style) {
  let pen = "M";
  const parts = points.map(([x, y]) => {
    const known = Number.isFinite(x) && Number.isFinite(y);
    const part = known ? `${pen}${plot.x(x).toFixed(1)} ${plot.y(y).toFixed(1)}${pen === "M" ? "h0" : ""}` : "";
    pen = known ? "L" : "M";
    return part;
  });
  const defaults = { fill: "none", stroke: BLUE, "stroke-width": 1.6, "stroke-linecap": "round", "stroke-linejoin": "round" };
  add(plot.svg, "path", { d: parts.join(""), ...defaults, ...style });
}

function imageUrl(values, rows, columns, [low, high], colours, power = 1) {
  const canvas = Object.assign(document.createElement("canvas"), { width: columns, height: rows });
  const image = new ImageData(columns, rows);
  values.forEach((value, index) => {
    if (Number.isNaN(value)) return;
    const place = Math.min(Math.max((value - low) / (high - low), 0), 0.9999) ** power * (colours.length - 1);
    const below = colours[Math.floor(place)], above = colours[Math.floor(place) + 1];
    image.data.set([...below.map((part, channel) => part + (above[channel] - part) * (place % 1)), 255], 4 * index);
  });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas.toDataURL();
}

function drawImage(plot, x, width, href) {
  add(plot.svg, "image", { x, y: plot.top, width, height: plot.bottom - plot.top, preserveAspectRatio: "none", href });
}

function colourBar(plot, span, colours, label, power, zoom = 1) {
  const x = plot.left + plot.width + 10;
  drawImage(plot, x, 12 * zoom, imageUrl(Array.from({ length: 64 }, (_, row) => 63 - row), 64, 1, [0, 63], colours));
  for (const value of ticks(span, 5)) {
    const y = plot.bottom - Math.max((value - span[0]) / (span[1] - span[0]), 0) ** power * (plot.bottom - plot.top);
    add(plot.svg, "text", { x: x + 16 * zoom, y: y + 4 * zoom }, value);
  }
  verticalLabel(plot, x + 10 + 52 * zoom, label);
}

// Returns a plot for one of several faces. It has the plate's name above it, and no axes.
function facePlot(svg, { name, chart: { low, high } }, { left, top, width, bottom }, fill) {
  const face = add(svg, "g", { class: "face" });
  add(face, "text", { x: left + width / 2, y: 0.72 * top, "text-anchor": "middle", class: "name" }, name);
  add(face, "rect", { x: left, y: top, width, height: bottom - top, fill });
  return {
    svg: face, left, top, width, bottom,
    x: (value) => left + ((value - low[0]) / (high[0] - low[0])) * width,
    y: (value) => bottom - ((value - low[1]) / (high[1] - low[1])) * (bottom - top),
  };
}

function addTooltip(node, describe) {
  const tip = byId("tip");
  node.addEventListener("pointermove", (event) => {
    tip.textContent = describe(event) ?? "";
    tip.hidden = !tip.textContent;
    tip.style.left = `${Math.min(event.clientX + 14, innerWidth - tip.offsetWidth - 20)}px`;
    tip.style.top = `${event.clientY + 14}px`;
  });
  node.addEventListener("pointerleave", () => (tip.hidden = true));
}
