// The operators' screen. Its pictures are drawn for 1920 × 1080, and scale with the window.
const screenView = { all: null, drawing: 0 };
const FACES = { width: 1886, height: 572, top: 46, bottom: 528, gap: 16, narrowest: 190, bar: 120 };
const TREND_SECONDS = 300, CHANGE_SPAN = [-15, 15], GREYED = "#b9bfc6";
const LISTED = 5; // lines that fit into a list

const platesOf = (all) => all.plates ?? [all];
const latestOf = (plate) => plate.frames.at(-1);
const fixed = (value, decimals) => (Number.isFinite(value) ? value.toFixed(decimals) : "–");
const least = (values) => Math.min(...values.filter(Number.isFinite));
const alarmStyle = (priority) => (priority < 3 ? "alarm" : "warning");
const hasShell = (all) => platesOf(all).some((plate) => plate.hasShell);

function chosenView() {
  const requested = location.hash.slice(1);
  return requested === "flux" || (requested === "shell" && hasShell(screenView.all)) ? requested : "change";
}

function listGauges(all) {
  const plates = platesOf(all), frames = plates.map(latestOf), { columns, lengthUnit } = plates[0];
  const casting = (name) => plates.map((plate) => plate.casting[name]).find(Number.isFinite);
  const decimals = lengthUnit === "m" ? 3 : 0, heat = frames.reduce((sum, frame) => sum + (frame?.total ?? NaN), 0);
  const gauges = [
    ["Speed", fixed(casting("speed"), 2), columns.speed.unit],
    ["Width", fixed(casting("width"), decimals), lengthUnit],
    ["Level", fixed(casting("level"), decimals), lengthUnit],
    ["Heat", fixed(heat / 1e6, 2), "MW"],
  ];
  if (hasShell(all)) gauges.push(["Exit shell", fixed(least(frames.map((frame) => frame?.exitShell)), decimals + 1), lengthUnit]);
  if (plates.some((plate) => plate.hasWall)) gauges.push(["To boiling", fixed(least(frames.map((frame) => frame?.margin)), 0), "K"]);
  byId("gauges").replaceChildren();
  for (const [name, value, unit] of gauges) {
    const gauge = add(byId("gauges"), "div");
    add(gauge, "span", {}, `${name} (${unit})`);
    add(gauge, "b", {}, value);
  }
}

// Returns a map of the temperature change: a Gaussian-weighted mean of the sensors' changes, which
// fades to zero far from all sensors.
function changeMap({ chart: { low, high }, sensors: { u, v }, change }, rows, columns) {
  const radius = Math.sqrt(((high[0] - low[0]) * (high[1] - low[1])) / u.length) / 3.5;
  const [sums, weights] = [0, 0.03].map((start) => new Float64Array(rows * columns).fill(start));
  const across = (high[0] - low[0]) / columns, down = (high[1] - low[1]) / rows;
  change.forEach((value, sensor) => {
    if (value === null) return;
    const [x, y] = [u[sensor] - low[0], high[1] - v[sensor]];
    const near = (place, step, count) => [Math.max(Math.floor((place - 3.5 * radius) / step), 0), Math.min((place + 3.5 * radius) / step, count)];
    const [firstRow, endRow] = near(y, down, rows), [firstColumn, endColumn] = near(x, across, columns);
    for (let row = firstRow; row < endRow; row++) {
      for (let column = firstColumn; column < endColumn; column++) {
        const weight = Math.exp(-(((column + 0.5) * across - x) ** 2 + ((row + 0.5) * down - y) ** 2) / radius ** 2);
        sums[row * columns + column] += weight * value;
        weights[row * columns + column] += weight;
      }
    }
  });
  return sums.map((sum, pixel) => sum / weights[pixel]);
}

// Prints the readings on a face. If they would overlap, those that changed most are printed.
function printReadings(plot, { sensors: { u, v }, change }, frame) {
  const printed = [], size = (sensor) => (Math.abs(change[sensor]) > 5 ? Math.abs(change[sensor]) : 0);
  for (const sensor of [...u.keys()].sort((a, b) => size(b) - size(a))) {
    const x = Math.min(Math.max(plot.x(u[sensor]), plot.left + 28), plot.left + plot.width - 28);
    const y = Math.min(Math.max(plot.y(v[sensor]) + 10, plot.top + 26), plot.bottom - 4);
    if (printed.some(([a, b]) => Math.abs(a - x) < 50 && Math.abs(b - y) < 26)) continue;
    printed.push([x, y]);
    const text = frame.excluded.includes(sensor) ? "✕" : fixed(frame.readings[sensor], 0);
    add(plot.svg, "text", { x, y, "text-anchor": "middle", class: "reading", ...(text.length > 2 && { textLength: 15 * text.length, lengthAdjust: "spacingAndGlyphs" }) }, text);
  }
}

function greyOut(plot, { chart: { low, high } }, { meniscus, span }) {
  const cover = (x1, x2, y2) => x2 > x1 && y2 > plot.top && add(plot.svg, "rect", { x: x1, y: plot.top, width: x2 - x1, height: y2 - plot.top, fill: GREYED, class: "unused" });
  if (meniscus !== null) cover(plot.left, plot.left + plot.width, plot.y(meniscus));
  if (!span) return;
  cover(plot.left, plot.x(span[0] ?? low[0]), plot.bottom);
  cover(plot.x(span[1] ?? high[0]), plot.left + plot.width, plot.bottom);
}

function scaleFor(name, plates) {
  const highs = plates.map((plate) => latestOf(plate)?.[name]?.high), { columns } = plates[0];
  if (name === "change") return { span: CHANGE_SPAN, factor: 1, label: "change in a minute (K)" };
  // The top of the scale is rounded, because a scale that followed every frame would hide changes.
  const top = range(highs)[1] || 1, step = 10 ** Math.floor(Math.log10(Math.abs(top))) / 2, span = [0, Math.ceil(Math.abs(top) / step) * step];
  const { factor, unit } = name === "flux" ? withSiPrefix(span[1], columns.flux.unit) : { factor: 1, unit: columns.shell.unit };
  return { span, factor, label: `${columns[name].title.toLowerCase()} (${unit})` };
}

function caption(name, plate, frame) {
  if (frame.status !== "ok") return frame.status;
  if (name !== "shell") return `${fixed(Math.abs(frame.total) < 5e3 ? 0 : frame.total / 1e6, 2)} MW`;
  return `${fixed(frame.exitShell, plate.lengthUnit === "m" ? 4 : 1)} ${plate.lengthUnit}`;
}

function drawFaces(all, name) {
  const plates = platesOf(all), { top, bottom, gap } = FACES, scale = scaleFor(name, plates);
  const freeWidth = FACES.width - FACES.bar - gap * plates.length, sizes = plates.map(({ chart }) => chart.high[0] - chart.low[0]);
  const sum = (values) => values.reduce((a, b) => a + b), fractions = sizes.map((size) => Math.max(size / sum(sizes), FACES.narrowest / freeWidth));
  byId("faces").replaceChildren();
  const svg = add(byId("faces"), "svg", { viewBox: `0 0 ${FACES.width} ${FACES.height}`, role: "img", "aria-label": scale.label });
  let left = gap;
  plates.forEach((plate, index) => {
    const width = (freeWidth * fractions[index]) / sum(fractions), frame = latestOf(plate), [rows, columns] = plate.chart.size;
    const plot = facePlot(svg, plate, { left, top, width, bottom }, GREYED);
    if (frame) {
      const values = name === "change" ? changeMap(plate, rows, columns) : frame[name]?.values;
      if (values) drawImage(plot, left, width, imageUrl(values, rows, columns, scale.span, COLOURS[name]));
      greyOut(plot, plate, frame);
    }
    for (const [u, v] of plate.marks) {
      for (const [stroke, size] of [["white", 12], ["#111820", 6]]) add(plot.svg, "circle", { cx: plot.x(u), cy: plot.y(v), r: 38, fill: "none", stroke, "stroke-width": size, class: "mark" });
    }
    if (frame && name === "change") printReadings(plot, plate, frame);
    add(plot.svg, "rect", { x: left, y: top, width, height: bottom - top, fill: "none", stroke: GREY });
    add(plot.svg, "text", { x: left + width / 2, y: bottom + 32, "text-anchor": "middle", class: "caption" }, frame ? caption(name, plate, frame) : "no data");
    left += width + gap;
  });
  colourBar({ svg, left: 0, width: left - gap, top, bottom }, scale.span.map((value) => value * scale.factor), COLOURS[name], scale.label, 1, 1.7);
}

// Draws one trend for the whole mold. `merge` combines the values of the plates.
function drawTrend(plates, column, title, factor, merge) {
  const { seconds } = plates[0].trend, end = seconds.at(-1);
  const points = seconds.flatMap((at, bucket) => {
    const value = (side) => merge(plates.map(({ trend }) => trend[column][side][bucket] ?? NaN)) * factor;
    return at < end - TREND_SECONDS || at > end ? [] : [[at - end, value("low")], [at - end, value("high")]];
  });
  const [low, high] = range(points.map(([, value]) => value)), pad = Math.max(0.1 * (high - low), 0.02 * Math.abs(high));
  const container = add(byId("trends"), "div");
  add(container, "h2", {}, title);
  const svg = add(container, "svg", { viewBox: "0 0 310 225" });
  const plot = { svg, x: (at) => 305 + (240 * at) / TREND_SECONDS, y: (value) => 190 - (180 * (value - low + pad)) / (high - low + 2 * pad) };
  for (const value of ticks([low - pad, high + pad], 3)) {
    add(svg, "line", { x1: 65, x2: 305, y1: plot.y(value), y2: plot.y(value), stroke: "#d9dee4" });
    add(svg, "text", { x: 60, y: plot.y(value) + 7, "text-anchor": "end" }, value);
  }
  add(svg, "text", { x: 65, y: 216 }, "−5 min");
  add(svg, "text", { x: 305, y: 216, "text-anchor": "end" }, "now");
  drawCurve(plot, points, { "stroke-width": 3.5 });
}

function drawTrends(all) {
  const plates = platesOf(all), { columns, lengthUnit } = plates[0], greatest = (values) => -least(values.map((value) => -value));
  const has = (column) => plates.some(({ trend }) => trend[column].high.some(Number.isFinite));
  const trends = [
    ["speed", "Speed (m/min)", 1, least],
    ["level", `Level (${lengthUnit})`, 1, least],
    ["total_heat", "Heat (MW)", 1e-6, (values) => values.reduce((a, b) => a + b)],
    ["exit_shell", `Shell at the exit (${lengthUnit})`, 1, least],
    ["peak_flux", "Peak flux (MW/m²)", 1e-6, greatest],
    ["peak_surface_temperature", `Hottest face (${columns.peak_surface_temperature.unit})`, 1, greatest],
  ];
  byId("trends").replaceChildren();
  for (const trend of trends.filter(([column]) => has(column)).slice(0, 3)) drawTrend(plates, ...trend);
}

// Fills a list with alarms or events. A long list gets smaller text, so that none is hidden.
function fillList(id, entries) {
  byId(id).replaceChildren();
  byId(id).style.fontSize = `${Math.min(1, LISTED / entries.length)}rem`;
  for (const { time, since, kind, plate, detail, priority } of entries) {
    const clock = (since ?? time).match(/T(\d\d:\d\d:\d\d)/)?.[1] ?? `${since ?? time} s`;
    const item = add(byId(id), "li", { title: detail }, `${clock}  ${eventLabel(kind)}${plate && `, ${plate}`}`);
    if (priority) Object.assign(item, { className: alarmStyle(priority), textContent: `P${priority}  ${item.textContent}` });
  }
  if (!entries.length) add(byId(id), "li", {}, "none");
}

async function show(all) {
  const drawId = ++screenView.drawing;
  screenView.all = all;
  const name = chosenView();
  await Promise.all(platesOf(all).map((plate) => decodeMap(latestOf(plate)?.[name])));
  if (drawId !== screenView.drawing) return;
  for (const button of document.querySelectorAll("[data-view]")) {
    button.setAttribute("aria-pressed", button.dataset.view === name);
    button.hidden = button.dataset.view === "shell" && !hasShell(all);
  }
  listGauges(all);
  drawFaces(all, name);
  drawTrends(all);
  fillList("alarms", all.alarms);
  fillList("events", all.events.slice(-LISTED).reverse());
  byId("casting").textContent = `${all.state === "unknown" ? "state unknown" : all.state}${all.cast_length === null ? "" : `, ${fixed(all.cast_length, 1)} m cast`}`;
  const warnings = [...(all.seesStickers ? [] : ["No casting speed: stickers are not looked for."]), ...all.warnings.map((text) => `Warning: ${text}`)];
  byId("warnings").textContent = warnings.join(" ");
}

// Stale data takes priority over an alarm, because it may hide any alarm.
function showState({ status, waiting, ageText }) {
  const { alarms: [alarm] = [], state } = screenView.all ?? {}, isNormal = ["live", "partly filled"].includes(status);
  const isStale = status === "stale" || status.includes("stalled");
  let [text, style] = [["idle", "starting", "stopped", "tail-out"].includes(state) ? state : "OK", ""];
  if (isStale) [text, style] = [waiting ? "Waiting" : status === "stale" ? status : "stalled", "old"];
  else if (alarm && (alarm.priority === 1 || isNormal)) [text, style] = [eventLabel(alarm.kind), alarmStyle(alarm.priority)];
  else if (!isNormal) [text, style] = [status.replaceAll("|", ", "), "warning"];
  Object.assign(byId("state"), { textContent: text, className: `${style}${text.length > 12 ? " long" : ""}` });
  document.body.classList.toggle("stale", isStale);
  byId("veil").firstChild.textContent = text;
  byId("veil").lastChild.textContent = text === "stalled" ? `${status === text ? "" : `${status.replaceAll("|", ", ")}; `}the readings have stopped changing` : ageText;
}

for (const button of document.querySelectorAll("[data-view]")) button.addEventListener("click", () => (location.hash = button.dataset.view));
addEventListener("hashchange", () => screenView.all && show(screenView.all));
