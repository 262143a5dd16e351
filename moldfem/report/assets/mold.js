// A whole mold: its faces side by side on one scale, each plate's heat, and their ratios.
const FACE_GAP = 14;

// Every plate's data of the frame that is shown, or undefined where it has none.
function framesOfAll() {
  const { plates } = view.mold, lasts = plates.map((plate) => plate.frames.at(-1)?.number ?? 0);
  const number = view.data.frames[view.index]?.number ?? Math.max(...lasts);
  return plates.map((plate) => plate.frames.find((frame) => frame.number === number));
}

function drawFaces(frames) {
  const { plates } = view.mold, holder = byId("faces"), full = Math.max(holder.clientWidth, 320);
  const span = range(plates.flatMap((plate) => plate.frames.flatMap(({ flux }) => [flux.low, flux.high])));
  const { factor, unit } = prefixed(Math.max(...span.map(Math.abs)), unitOf("flux"));
  const sizes = plates.map(({ chart }) => [0, 1].map((axis) => chart.high[axis] - chart.low[axis]));
  const perUnit = (full - 110 - FACE_GAP * (plates.length - 1)) / sizes.reduce((sum, [width]) => sum + width, 0);
  const tallest = Math.max(...sizes.map(([, height]) => height)), top = 22;
  const height = Math.min(Math.max(tallest * perUnit, 220), 380);
  holder.replaceChildren();
  const svg = add(holder, "svg", { viewBox: `0 0 ${full} ${top + height + 8}`, role: "img", "aria-label": "The heat flux on all faces" });
  let left = 20;
  plates.forEach((plate, index) => {
    const [rows, columns] = plate.chart.size, frame = frames[index];
    const width = sizes[index][0] * perUnit, bottom = top + (height * sizes[index][1]) / tallest;
    const plot = facePlot(svg, plate, { left, top, width, bottom }, "#c9ced4");
    if (frame) {
      paint(plot, left, width, picture(frame.flux.values, rows, columns, span, COLOURS.flux));
      drawSensors(plot, frame, plate.sensors);
    } else upright(plot, left + width / 2 + 4, "no estimate");
    plot.svg.addEventListener("click", () => choosePlate(index));
    left += width + FACE_GAP;
  });
  colourBar({ svg, left: 0, width: left - FACE_GAP, top, bottom: top + height }, span.map((value) => value * factor), COLOURS.flux, unit, 1);
  explain(svg, (event) => event.target.dataset.tip);
}

// Of the mean flux where there is steel: each plate to the one opposite, and narrow to wide.
function ratios(frames) {
  const { plates } = view.mold, half = plates.length / 2, found = [];
  const flux = (...own) => own.reduce((sum, i) => sum + (frames[i]?.total ?? NaN), 0) / own.reduce((sum, i) => sum + frames[i]?.wetArea, 0);
  if (!Number.isInteger(half)) return found;
  for (let i = 0; i < half; i++) found.push([`${plates[i].name} / ${plates[i + half].name}`, flux(i) / flux(i + half)]);
  const [first, second] = plates.map(({ chart }) => chart.high[0] - chart.low[0]);
  if (half === 2 && Math.max(first / second, second / first) > 1.2) {
    found.push(["narrow / wide", (flux(1, 3) / flux(0, 2)) ** (first > second ? 1 : -1)]);
  }
  return found;
}

// Not the estimated total against the measured one, which it draws on: that would hide a wrong h.
const missOf = (balance) => (balance ? `${balance.miss > 0 ? "+" : ""}${(100 * balance.miss).toFixed(1)} %` : "–");

function listPlates(frames) {
  const megawatts = (value) => (Number.isFinite(value) ? (value / 1e6).toFixed(3) : "–");
  const sum = (name) => frames.reduce((total, frame) => total + (frame?.[name] ?? NaN), 0);
  const rows = view.mold.plates.map(({ name, balance }, i) => [name, frames[i]?.status ?? "no estimate", frames[i]?.total, frames[i]?.measured, missOf(balance)]);
  byId("plates").replaceChildren();
  for (const [name, status, total, measured, balance] of [...rows, ["whole mold", "", sum("total"), sum("measured"), ""]]) {
    const row = add(byId("plates"), "tr", { class: ["ok", ""].includes(status) ? "" : "troubled" });
    for (const cell of [name, status, megawatts(total), megawatts(measured), balance]) add(row, "td", {}, cell);
  }
  byId("ratios").replaceChildren();
  for (const [name, value] of ratios(frames)) addTile(byId("ratios"), name, Number.isFinite(value) ? value.toFixed(2) : "–");
}

async function drawMold() {
  const frames = framesOfAll(), ticket = view.drawing;
  await Promise.all(frames.map((frame) => unpack(frame?.flux)));
  if (ticket !== view.drawing) return;
  drawFaces(frames);
  listPlates(frames);
}

function choosePlate(index) {
  const number = view.data.frames[view.index]?.number;
  [view.plate, view.across] = [index, null];
  return show(view.mold, number);
}

function listTabs() {
  byId("tabs").replaceChildren();
  view.mold.plates.forEach(({ name }, index) => {
    add(byId("tabs"), "button", { "aria-pressed": index === view.plate }, name).addEventListener("click", () => choosePlate(index));
  });
}
