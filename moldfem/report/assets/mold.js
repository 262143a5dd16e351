// A whole mold: its faces side by side on one scale, each plate's heat, and their ratios.
const FACE_GAP = 14; // pixels

// Returns each plate's data for the frame that is shown, or undefined if the plate has none.
function currentFrames() {
  const { plates } = view.mold, lastNumbers = plates.map((plate) => plate.frames.at(-1)?.number ?? 0);
  const number = view.data.frames[view.index]?.number ?? Math.max(...lastNumbers);
  return plates.map((plate) => plate.frames.find((frame) => frame.number === number));
}

function drawFaces(frames) {
  const { plates } = view.mold, container = byId("faces"), fullWidth = Math.max(container.clientWidth, 320);
  const span = range(plates.flatMap((plate) => plate.frames.flatMap(({ flux }) => [flux.low, flux.high])));
  const { factor, unit } = withSiPrefix(Math.max(...span.map(Math.abs)), unitOf("flux"));
  const sizes = plates.map(({ chart }) => [0, 1].map((axis) => chart.high[axis] - chart.low[axis]));
  const perUnit = (fullWidth - 110 - FACE_GAP * (plates.length - 1)) / sizes.reduce((sum, [width]) => sum + width, 0);
  const tallest = Math.max(...sizes.map(([, height]) => height)), top = 22;
  const height = Math.min(Math.max(tallest * perUnit, 220), 380);
  container.replaceChildren();
  const svg = add(container, "svg", { viewBox: `0 0 ${fullWidth} ${top + height + 8}`, role: "img", "aria-label": "The heat flux on all faces" });
  let left = 20;
  plates.forEach((plate, index) => {
    const [rows, columns] = plate.chart.size, frame = frames[index];
    const width = sizes[index][0] * perUnit, bottom = top + (height * sizes[index][1]) / tallest;
    const plot = facePlot(svg, plate, { left, top, width, bottom }, "#c9ced4");
    if (frame) {
      drawImage(plot, left, width, imageUrl(frame.flux.values, rows, columns, span, COLOURS.flux));
      drawSensors(plot, frame, plate.sensors);
    } else verticalLabel(plot, left + width / 2 + 4, "no estimate");
    plot.svg.addEventListener("click", () => choosePlate(index));
    left += width + FACE_GAP;
  });
  colourBar({ svg, left: 0, width: left - FACE_GAP, top, bottom: top + height }, span.map((value) => value * factor), COLOURS.flux, unit, 1);
  addTooltip(svg, (event) => event.target.dataset.tip);
}

// Returns ratios of the mean flux in the contact region: each plate to the opposite one, and the
// narrow faces to the wide ones.
function ratios(frames) {
  const { plates } = view.mold, half = plates.length / 2, rows = [];
  const flux = (...indices) => indices.reduce((sum, i) => sum + (frames[i]?.steelFlux ?? NaN), 0) / indices.length;
  if (!Number.isInteger(half)) return rows;
  for (let i = 0; i < half; i++) rows.push([`${plates[i].name} / ${plates[i + half].name}`, flux(i) / flux(i + half)]);
  const [first, second] = plates.map(({ chart }) => chart.high[0] - chart.low[0]);
  if (half === 2 && Math.max(first / second, second / first) > 1.2) {
    rows.push(["narrow / wide", (flux(1, 3) / flux(0, 2)) ** (first > second ? 1 : -1)]);
  }
  return rows;
}

// The balance uses the heat from the thermocouples alone. The estimated total also uses the measured
// one, so comparing those two would hide a wrong heat transfer coefficient.
const formatBalance = (balance) => (balance ? `${balance.miss > 0 ? "+" : ""}${(100 * balance.miss).toFixed(1)} %` : "–");

function listPlates(frames) {
  const megawatts = (value) => (Number.isFinite(value) ? (value / 1e6).toFixed(3) : "–");
  const sum = (name) => frames.reduce((total, frame) => total + (frame?.[name] ?? NaN), 0);
  const rows = view.mold.plates.map(({ name, balance }, i) => [name, frames[i]?.status ?? "no estimate", frames[i]?.total, frames[i]?.measured, formatBalance(balance)]);
  byId("plates").replaceChildren();
  for (const [name, status, total, measured, balance] of [...rows, ["whole mold", "", sum("total"), sum("measured"), ""]]) {
    const row = add(byId("plates"), "tr", { class: ["ok", ""].includes(status) ? "" : "troubled" });
    for (const cell of [name, status, megawatts(total), megawatts(measured), balance]) add(row, "td", {}, cell);
  }
  byId("ratios").replaceChildren();
  for (const [name, value] of ratios(frames)) addTile(byId("ratios"), name, Number.isFinite(value) ? value.toFixed(2) : "–");
}

async function drawMold() {
  const frames = currentFrames(), drawId = view.drawing;
  await Promise.all(frames.map((frame) => decodeMap(frame?.flux)));
  if (drawId !== view.drawing) return;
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
