// Draws one set of results. The report calls show() once, the live page on every update.
const view = { all: null, data: null, mold: null, plate: 0, index: 0, across: null, drawing: 0 };
const MAP_HEIGHT = 370; // pixels
const titleOf = (column) => view.data.columns[column].title, unitOf = (column) => view.data.columns[column].unit;

// All frames share one scale, so that stepping through them shows what changed.
const spanOf = (name) => range(view.data.frames.flatMap((frame) => [frame[name]?.low, frame[name]?.high]));
const scaleOf = (name) => withSiPrefix(Math.max(...spanOf(name).map(Math.abs)), unitOf("flux"));
const lengthLabel = (axis) => `${view.data.chart.axes[axis]} (${view.data.lengthUnit})`;
const stateOf = (frame, sensor) => (frame.excluded.includes(sensor) ? "excluded" : frame.suspect.includes(sensor) ? "suspect" : "ok");

function drawMeniscus(plot, { meniscus }, stroke) {
  const { chart } = view.data;
  if (meniscus === null || meniscus > chart.high[1]) return;
  plot.line(plot.left, plot.y(meniscus), plot.left + plot.width, plot.y(meniscus), { stroke, "stroke-dasharray": "2 4" });
  add(plot.svg, "text", { x: plot.left + plot.width - 4, y: plot.y(meniscus) - 4, "text-anchor": "end", style: `fill:${stroke}` }, "meniscus");
}

function drawSensors(plot, frame, { names, u, v } = view.data.sensors) {
  const radius = names.length > 400 ? 1.3 : 2.8;
  names.forEach((name, sensor) => {
    const x = plot.x(u[sensor]), y = plot.y(v[sensor]), state = stateOf(frame, sensor);
    const look = { fill: state === "ok" ? "white" : ORANGE, stroke: state === "ok" ? "#1c2530" : "white", "stroke-width": state === "ok" ? 0.7 : 1.2 };
    const outline = { suspect: `M${x} ${y - 7}l7 7-7 7-7-7z`, excluded: `M${x} ${y - 3}l4-4 3 3-4 4 4 4-3 3-4-4-4 4-3-3 4-4-4-4 3-3z` };
    const mark = state === "ok" ? add(plot.svg, "circle", { cx: x, cy: y, r: radius, ...look }) : add(plot.svg, "path", { d: outline[state], ...look });
    mark.dataset.tip = `${name}: ${state}`;
  });
}

function drawMap(name, frame, { factor, unit }) {
  const { low, high, size: [rows, columns] } = view.data.chart, span = spanOf(name), values = frame[name].values;
  const plot = axes(`${name}-map`, {
    x: [low[0], high[0]], y: [low[1], high[1]], xLabel: lengthLabel(0), yLabel: lengthLabel(1),
    height: MAP_HEIGHT, right: 82, aspect: (high[0] - low[0]) / (high[1] - low[1]),
  });
  const power = name === "std" ? 0.5 : 1; // on a linear scale, only the meniscus would be visible
  drawImage(plot, plot.left, plot.width, imageUrl(values, rows, columns, span, COLOURS[name], power));
  colourBar(plot, span.map((value) => value * factor), COLOURS[name], unit, power);
  drawMeniscus(plot, frame, name === "shell" ? GREY : "white");
  addTooltip(plot.svg, (event) => {
    const [across, down] = plot.pointerFractions(event), value = values[Math.floor(down * rows) * columns + Math.floor(across * columns)];
    return event.target.dataset.tip ?? (across >= 0 && across < 1 && Number.isFinite(value) ? `${rounded(value * factor)} ${unit}` : null);
  });
  if (name === "flux") {
    const x = plot.left + view.across * plot.width;
    plot.line(x, plot.top, x, plot.bottom, { stroke: "white", "stroke-dasharray": "6 4" });
    plot.svg.addEventListener("click", (event) => {
      view.across = Math.min(Math.max(plot.pointerFractions(event)[0], 0), 0.9999);
      draw();
    });
  }
  drawSensors(plot, frame);
}

function drawProfile(frame, { factor, unit }) {
  const { low, high, size: [rows, columns], axes: names } = view.data.chart, column = Math.floor(view.across * columns);
  const along = (deviations) => Array.from({ length: rows }, (_, row) => {
    const pixel = row * columns + column, std = frame.std ? frame.std.values[pixel] : 0;
    return [(frame.flux.values[pixel] + deviations * std) * factor, high[1] - ((row + 0.5) / rows) * (high[1] - low[1])];
  });
  const interval = [...along(-1.96), ...along(1.96).reverse()].filter(([flux]) => Number.isFinite(flux));
  const x = range([...spanOf("flux").map((value) => value * factor), ...interval.map(([flux]) => flux)], 0.04);
  const plot = axes("profile", { x, y: [low[1], high[1]], xLabel: `heat flux (${unit})`, yLabel: lengthLabel(1), height: MAP_HEIGHT });
  drawCurve(plot, interval, { fill: "#9ccbe8", stroke: "none" });
  drawCurve(plot, along(0), {});
  drawMeniscus(plot, frame, GREY);
  const place = rounded(low[0] + view.across * (high[0] - low[0]), 3);
  byId("profile-place").textContent = `at ${place} ${view.data.lengthUnit} (${names[0]})${frame.std ? ", with its 95 % credible interval" : ""}`;
}

function drawTrend(id, series, { factor, unit }, limit, frame) {
  const { trend } = view.data, [start, end] = range(trend.seconds), origin = trend.seconds[0] ?? 0;
  const [seconds, name] = end - start > 2e4 ? [3600, "h"] : end - start > 900 ? [60, "min"] : [1, "s"];
  const single = trend.seconds.length < 2, time = (value) => (value - origin) / seconds;
  const values = series.flatMap(({ low, high }) => [...low, ...high]).concat(limit ?? []).filter(Number.isFinite);
  const plot = axes(id, {
    x: single ? [-1, 1] : [time(start), time(end)], y: range(values.map((value) => value * factor), 0.08),
    xLabel: `time since the first frame shown (${single ? "s" : name})`, yLabel: unit, height: 220,
  });
  series.forEach(({ low, high }, index) => {
    const points = trend.seconds.flatMap((at, bucket) => [low, high].map((side) => [time(at), side[bucket] === null ? NaN : side[bucket] * factor]));
    drawCurve(plot, points, { stroke: index === series.length - 1 ? BLUE : "#e69f00", "stroke-width": single ? 7 : 1.4 });
  });
  if (limit !== null) {
    plot.line(plot.left, plot.y(limit * factor), plot.left + plot.width, plot.y(limit * factor), { stroke: ORANGE, "stroke-dasharray": "6 3" });
    add(plot.svg, "text", { x: plot.left + 4, y: plot.y(limit * factor) - 3, style: `fill:${ORANGE}` }, "limit");
  }
  if (frame && !single) {
    const x = Math.min(Math.max(plot.x(time(frame.seconds)), plot.left), plot.left + plot.width);
    plot.line(x, plot.top, x, plot.bottom, { "stroke-dasharray": "2 3" });
  }
}

function drawTrends(frame) {
  const { trend, limits } = view.data;
  const scale = (column) => withSiPrefix(Math.max(...range(trend[column].high).map(Math.abs)), unitOf(column));
  const measured = trend.measured_total_heat.high.some(Number.isFinite);
  byId("balance").textContent = measured ? "orange: from the water; blue: the estimate, which may use that value too" : "the log has no heat balance";
  drawTrend("total-trend", [trend.measured_total_heat, trend.total_heat], scale("total_heat"), null, frame);
  drawTrend("flux-trend", [trend.peak_flux], scale("peak_flux"), limits.peak_flux, frame);
  drawTrend("temperature-trend", [trend.peak_surface_temperature], { factor: 1, unit: unitOf("peak_surface_temperature") }, limits.peak_surface_temperature, frame);
}

function drawResiduals(frame) {
  const { sensors: { names }, noise } = view.data;
  const yLimit = 1.1 * range([...frame.residuals.map(Math.abs), ...noise.map((value) => 3 * value)])[1];
  const plot = axes("residuals", {
    x: [-0.5, names.length - 0.5], y: [-yLimit, yLimit], xLabel: "sensors, in the order of their list", yLabel: "K", height: 260, xTicks: false,
  });
  const edge = (sign) => noise.flatMap((value, sensor) => [[sensor - 0.5, 2 * sign * value], [sensor + 0.5, 2 * sign * value]]);
  drawCurve(plot, [...edge(1), ...edge(-1).reverse()], { fill: "#e6edf3", stroke: "none" });
  const width = Math.min(Math.max((0.7 * plot.width) / names.length, 1), 14);
  frame.residuals.forEach((value, sensor) => {
    const stroke = stateOf(frame, sensor) === "ok" ? BLUE : ORANGE;
    if (value === null) add(plot.svg, "text", { x: plot.x(sensor), y: plot.y(0) + 4, "text-anchor": "middle", style: `fill:${ORANGE}` }, "✕");
    else plot.line(plot.x(sensor), plot.y(0), plot.x(sensor), plot.y(value), { stroke, "stroke-width": width });
  });
  addTooltip(plot.svg, (event) => {
    const sensor = Math.floor(plot.pointerFractions(event)[0] * names.length);
    return sensor in names ? `${names[sensor]}: ${rounded(frame.residuals[sensor])} K` : null;
  });
}

function listHealth(frame) {
  const { names, mean, rms, excluded, suspect } = view.data.sensors, badFrames = (sensor) => excluded[sensor] + suspect[sensor];
  byId("health").replaceChildren();
  for (const sensor of [...names.keys()].sort((a, b) => badFrames(b) - badFrames(a))) {
    const row = add(byId("health"), "tr", { class: badFrames(sensor) ? "troubled" : "" });
    const residuals = [mean, rms].map((values) => values[sensor]?.toFixed(2) ?? "–");
    for (const cell of [names[sensor], frame ? stateOf(frame, sensor) : "excluded", ...residuals, excluded[sensor], suspect[sensor]]) add(row, "td", {}, cell);
  }
}

function listTiles(frame, flux) {
  const { limits, sensors } = view.data, heat = withSiPrefix(Math.abs(frame.total), unitOf("total_heat"));
  const heatUncertainty = frame.totalStd === null ? "" : ` ± ${rounded((100 * frame.totalStd) / Math.abs(frame.total || 1), 2)} %`;
  const peakUncertainty = frame.peakStd === null ? "" : ` ± ${rounded(frame.peakStd * flux.factor, 2)}`;
  const over = (value, limit) => limit !== null && value > limit;
  const tiles = [
    [titleOf("total_heat"), `${rounded(frame.total * heat.factor)} ${heat.unit}${heatUncertainty}`, false],
    [titleOf("peak_flux"), `${rounded(frame.flux.high * flux.factor, 3)}${peakUncertainty} ${flux.unit}`, over(frame.flux.high, limits.peak_flux)],
    [titleOf("peak_surface_temperature"), `${rounded(frame.temperature.high)} ${unitOf("peak_surface_temperature")}`, over(frame.temperature.high, limits.peak_surface_temperature)],
    [titleOf("sensors_used"), `${sensors.names.length - frame.excluded.length} of ${sensors.names.length}, ${frame.suspect.length} suspect`, false],
  ];
  if (frame.margin !== null) tiles.push([titleOf("boiling_margin"), `${rounded(frame.margin, 3)} K`, frame.margin < 0]);
  if (frame.exitShell !== null) tiles.push([titleOf("exit_shell"), `${rounded(frame.exitShell, 3)} ${unitOf("exit_shell")}`, false]);
  for (const [name, value] of Object.entries(frame.casting)) {
    if (value !== null) tiles.push([titleOf(name), `${rounded(value)} ${unitOf(name)}`, false]);
  }
  byId("tiles").replaceChildren();
  for (const [name, value, alarm] of tiles) addTile(byId("tiles"), name, value, alarm);
}

function addTile(parent, name, value, alarm = false) {
  const tile = add(parent, "div", { class: alarm ? "tile alarm" : "tile" });
  add(tile, "span", {}, alarm ? `${name}: over its limit` : name);
  add(tile, "b", {}, value);
}

async function draw() {
  const { frames, frameCount } = view.data, frame = frames[view.index], drawId = ++view.drawing;
  if (frame) await Promise.all([frame.flux, frame.std, frame.temperature, frame.shell].map(decodeMap));
  if (view.mold) await drawMold();
  if (drawId !== view.drawing) return;
  byId("maps").hidden = byId("tiles").hidden = !frame;
  byId("previous").disabled = view.index <= 0;
  byId("next").disabled = view.index >= frames.length - 1;
  drawTrends(frame);
  listHealth(frame);
  if (!frame) return;
  byId("frame").value = view.index;
  const keptNote = frames.length < frameCount ? ` (${frames.length} are in this page)` : "";
  byId("frame-label").textContent = `time ${frame.label} · frame ${frame.number} of ${frameCount}${keptNote}${frame.status === "ok" ? "" : ` · ${frame.status}`}`;
  byId("std-figure").hidden = !frame.std;
  byId("shell-figure").hidden = !frame.shell;
  const flux = scaleOf("flux");
  listTiles(frame, flux);
  drawMap("flux", frame, flux);
  if (frame.std) drawMap("std", frame, scaleOf("std"));
  drawMap("temperature", frame, { factor: 1, unit: unitOf("surface_temperature") });
  if (frame.shell) drawMap("shell", frame, { factor: 1, unit: unitOf("shell") });
  drawProfile(frame, flux);
  drawResiduals(frame);
}

function goToFrame(index) {
  view.index = Math.min(Math.max(index, 0), view.data.frames.length - 1);
  return draw();
}

function listNotices(all) {
  const notices = byId("notices");
  notices.replaceChildren();
  for (const { name, overLimit, untrusted, frames, frameCount } of all.plates ?? [all]) {
    const alarm = (text) => add(notices, "p", { class: "notice alarm" }, name ? `${name}: ${text}` : text);
    for (const [column, count] of Object.entries(overLimit)) {
      if (count) alarm(`The ${titleOf(column).toLowerCase()} has been over its limit in ${count} of ${frameCount} frames.`);
    }
    for (const [status, count] of Object.entries(untrusted)) alarm(`${count} of ${frameCount} frames are marked ${status}: do not act on their numbers.`);
    if (!frames.length) alarm("There is no estimate: no reading could be used.");
  }
  for (const warning of all.warnings) add(notices, "p", { class: "notice" }, `Warning: ${warning}`);
}

// Shows the results at the frame with this number, or else at the last frame.
function show(all, number = null) {
  [view.all, view.mold] = [all, all.plates ? all : null];
  const data = (view.data = all.plates?.[view.plate] ?? all);
  byId("mold").hidden = byId("tabs").hidden = !view.mold;
  if (view.mold) listTabs();
  const fractions = data.sensors.u.map((u) => (u - data.chart.low[0]) / (data.chart.high[0] - data.chart.low[0]));
  view.across ??= Math.min(fractions.sort((a, b) => a - b)[fractions.length >> 1], 0.9999);
  byId("frame").max = Math.max(data.frames.length - 1, 0);
  listSummary(all);
  drawProduction(all);
  listNotices(all);
  byId("budget").textContent = data.budget && `Systematic errors: ${data.budget}`;
  byId("about").replaceChildren();
  for (const [term, text] of data.about) {
    add(byId("about"), "dt", {}, term);
    add(byId("about"), "dd", {}, text);
  }
  const index = data.frames.findIndex((frame) => frame.number === number);
  return goToFrame(index < 0 ? data.frames.length - 1 : index);
}

const showState = ({ status }) => document.body.classList.toggle("stale", status !== "live");

byId("previous").addEventListener("click", () => goToFrame(view.index - 1));
byId("next").addEventListener("click", () => goToFrame(view.index + 1));
byId("frame").addEventListener("input", (event) => goToFrame(Number(event.target.value)));
byId("peak").addEventListener("click", () => {
  const peaks = view.data.frames.map((frame) => frame.flux.high);
  goToFrame(peaks.indexOf(Math.max(...peaks)));
});
addEventListener("resize", () => view.data && show(view.all, view.data.frames[view.index]?.number));
