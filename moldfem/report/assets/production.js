// The table of heats, and the charts along the strand. They show rows of heats.csv and strand.csv.
const PLATE_COLOURS = ["#0072b2", "#009e73", "#56b4e9", "#cc79a7", "#5a6673", "#e69f00"];
const MIN_NAMED_WIDTH = 60; // pixels that a heat needs for its number

const plateColumn = (label, name) => (label ? `${label}.${name}` : name);
const rowsOf = ({ count, columns }) => Array.from({ length: count }, (_, row) => Object.fromEntries(Object.entries(columns).map(([name, values]) => [name, values[row]])));
const shortened = ({ count, total }, file) => (count < total ? ` These are the last ${count} of ${total}; ${file} has all of them.` : "");
const fixed = (value, factor, decimals) => (Number.isFinite(value) ? (factor * value).toFixed(decimals) : "–");
const metreSpan = (row) => (row.from_length === null ? "–" : `${row.from_length} to ${row.to_length}`);

function listHeats({ labels, heats }) {
  const ofPlates = (row, name) => labels.map((label) => row[plateColumn(label, name)]);
  const least = (row, name) => Math.min(...ofPlates(row, name).filter(Number.isFinite));
  const columns = [
    ["Heat", (row) => row.heat_number || `cast ${row.cast_number}`],
    ["Grade, powder", (row) => [row.grade, row.powder].filter(Boolean).join(", ")],
    ["Start", (row) => row.start],
    ["Length (m)", metreSpan],
    ["Speed (m/min)", (row) => fixed(row.speed, 1, 2)],
    ...labels.map((label, i) => [`Flux${label && `, ${label}`} (MW/m²)`, (row) => fixed(ofPlates(row, "steel_flux")[i], 1e-6, 3)]),
    ["Highest fluctuation (%)", (row) => fixed(Math.max(...ofPlates(row, "fluctuation").filter(Number.isFinite)), 100, 1)],
    [`Least shell (${unitOf("exit_shell")})`, (row) => (Number.isFinite(least(row, "exit_shell")) ? rounded(least(row, "exit_shell"), 3) : "–")],
    ["Least margin (K)", (row) => fixed(least(row, "boiling_margin"), 1, 0)],
    ["Events", (row) => row.events],
  ];
  byId("heat-note").textContent = `The figures are those of steady casting.${shortened(heats, "heats.csv")}`;
  byId("heats").replaceChildren();
  const head = add(add(byId("heats"), "thead"), "tr"), body = add(byId("heats"), "tbody");
  for (const [title] of columns) add(head, "th", {}, title);
  for (const row of rowsOf(heats)) {
    const line = add(body, "tr", { class: row.stickers ? "troubled" : "" });
    for (const [, cell] of columns) add(line, "td", {}, cell(row));
  }
}

// Each metre gets a position. A single cast keeps its own lengths, and several are put end to end.
function positionedMetres(strand) {
  const rows = rowsOf(strand), isOneCast = rows.every((row, i) => !i || row.from_length === rows[i - 1].to_length);
  return { rows: rows.map((row, i) => ({ ...row, x: isOneCast ? row.from_length : i })), isOneCast };
}

function drawAlongStrand(id, { rows, isOneCast }, labels, name, factor, yLabel) {
  const series = labels.map((label) => rows.map((row) => (row[plateColumn(label, name)] ?? NaN) * factor));
  byId(id).hidden = name !== "steel_flux" && !series.flat().some(Number.isFinite);
  if (byId(id).hidden) return;
  const x = [rows[0].x, rows.at(-1).x + 1], xLabel = isOneCast ? "cast length (m)" : "metres of all casts, end to end";
  const plot = axes(id, { x, y: range(series.flat(), 0.15), xLabel, yLabel, height: 210 });
  rows.forEach((row, i) => {
    const left = plot.x(row.x), width = Math.max(plot.x(row.x + 1) - left, 2);
    if (row.inspect) add(plot.svg, "rect", { class: "inspect", x: left, y: plot.top, width, height: plot.bottom - plot.top });
    if (i && row.heat === rows[i - 1].heat) return;
    plot.line(left, plot.top, left, plot.bottom, { "stroke-dasharray": "3 3" });
    const end = rows.findLast(({ heat }) => heat === row.heat).x + 1;
    if (plot.x(end) - left > MIN_NAMED_WIDTH) add(plot.svg, "text", { x: left + 4, y: plot.top + 13 }, row.heat_number);
  });
  series.forEach((values, plate) => drawCurve(plot, values.map((value, i) => [rows[i].x + 0.5, value]), { stroke: PLATE_COLOURS[plate % PLATE_COLOURS.length] }));
  addTooltip(plot.svg, (event) => {
    const row = rows[Math.floor(plot.pointerFractions(event)[0] * rows.length)];
    return row && [`${metreSpan(row)} m`, row.heat_number && `heat ${row.heat_number}`, row.time, reasonsOf(row)].filter(Boolean).join(" · ");
  });
}

const reasonsOf = ({ inspect }) => eventLabel(inspect).replaceAll("|", ", ");

// Lists the metres to inspect. Neighbours with the same reasons share an entry.
function listInspections({ rows, isOneCast }) {
  const spans = [];
  for (const row of rows.filter(({ inspect }) => inspect)) {
    const last = spans.at(-1), continues = last?.inspect === row.inspect && last.to_length === row.from_length && last.cast_number === row.cast_number;
    if (continues) last.to_length = row.to_length;
    else spans.push({ ...row });
  }
  byId("inspections").replaceChildren();
  for (const span of spans) add(byId("inspections"), "li", {}, `${isOneCast ? "" : `cast ${span.cast_number}, `}${metreSpan(span)} m: ${reasonsOf(span)}`);
}

function drawProduction({ production }) {
  const { labels, heats, strand } = production;
  byId("heat-figure").hidden = !(heats.columns.from_length?.some(Number.isFinite) || heats.columns.heat_number?.some(Boolean));
  listHeats(production);
  byId("strand-figure").hidden = !strand.count;
  if (!strand.count) return;
  byId("strand-note").textContent = `The shaded metres should be inspected.${shortened(strand, "strand.csv")}`;
  byId("strand-legend").replaceChildren();
  labels.forEach((label, i) => label && add(byId("strand-legend"), "span", { style: `color: ${PLATE_COLOURS[i % PLATE_COLOURS.length]}` }, `━ ${label} `));
  const metres = positionedMetres(strand);
  drawAlongStrand("strand-flux", metres, labels, "steel_flux", 1e-6, "flux (MW/m²)");
  drawAlongStrand("strand-shell", metres, labels, "exit_shell", 1, `shell at the exit (${unitOf("exit_shell")})`);
  listInspections(metres);
}
