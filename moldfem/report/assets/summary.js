// The summary at the top of the report: events, the thinnest shell, the boiling margin, the heat
// balance and bad sensors.
const MAX_NAMED_SENSORS = 6;

// Returns the frame, of any plate, in which `name` is lowest. The page holds only some of a run's
// frames, but always those with its extremes.
function lowestFrame(plates, name) {
  const all = plates.flatMap((plate, index) => plate.frames.map((frame) => ({ plate, index, frame, value: frame[name] })));
  return all.filter(({ value }) => value !== null).sort((a, b) => a.value - b.value)[0];
}

function openFrame(plate, number) {
  [view.plate, view.across] = [plate, null];
  show(view.all, number).then(() => byId(view.mold ? "mold" : "tiles").scrollIntoView({ block: "center" }));
}

function addSummaryTile(name, value, note, alarm = false) {
  const tile = add(byId("answers"), "div", { class: alarm ? "tile alarm" : "tile" });
  for (const [tag, text] of [["span", name], ["b", value], ["small", note]]) add(tile, tag, {}, text);
  return tile;
}

function addLowest(plates, name, column, noteIfMissing) {
  const minimum = lowestFrame(plates, name);
  if (!minimum) return addSummaryTile(titleOf(column), "–", noteIfMissing);
  const where = `${minimum.plate.name && `${minimum.plate.name}, `}time ${minimum.frame.label}`;
  const tile = addSummaryTile(titleOf(column), `${rounded(minimum.value, 3)} ${unitOf(column)}`, where, minimum.value <= 0);
  tile.classList.add("link");
  tile.addEventListener("click", () => openFrame(minimum.index, minimum.frame.number));
}

function addBalance(plates) {
  const worst = plates.filter(({ balance }) => balance).sort((a, b) => Math.abs(b.balance.miss) - Math.abs(a.balance.miss))[0];
  if (!worst) return addSummaryTile("Heat balance", "–", "needs a longer log with the water's flow and temperatures");
  const note = `${worst.name && `${worst.name}: `}heat from the thermocouples, compared with that from the water`;
  addSummaryTile("Heat balance", formatBalance(worst.balance), note, worst.balance.warned);
}

// A sensor counts as bad if it was excluded or suspect in more than 5 % of the frames.
function addBadSensors(plates) {
  const bad = plates.flatMap(({ sensors: { names, excluded, suspect }, frameCount }) => names.filter((_, i) => excluded[i] + suspect[i] > frameCount / 20));
  const count = plates.reduce((sum, { sensors }) => sum + sensors.names.length, 0);
  addSummaryTile("Bad sensors", `${bad.length} of ${count}`, bad.slice(0, MAX_NAMED_SENSORS).join(", ") + (bad.length > MAX_NAMED_SENSORS ? "…" : ""));
}

function listEvents({ events, eventCounts }, plates) {
  const total = Object.values(eventCounts).reduce((a, b) => a + b, 0);
  byId("event-figure").hidden = !total;
  byId("event-note").textContent = total > events.length ? `the last ${events.length} of ${total}; events.csv has all of them` : "";
  byId("events").replaceChildren();
  for (const { time, kind, plate, place, detail } of events) {
    const row = add(byId("events"), "tr"), index = Math.max(plates.findIndex(({ name }) => name === plate), 0);
    const frame = plates[index].frames.find(({ label }) => label === time), first = add(row, "td", {}, frame ? "" : time);
    if (frame) add(first, "button", { title: "Open the frames around it" }, time).addEventListener("click", () => openFrame(index, frame.number));
    for (const cell of [eventLabel(kind), plate, place[0] && place.join(", "), detail]) add(row, "td", {}, cell);
  }
}

function listSummary(all) {
  const plates = all.plates ?? [all], counts = Object.entries(all.eventCounts).map(([kind, count]) => `${count} ${eventLabel(kind)}`);
  byId("answers").replaceChildren();
  addSummaryTile("Events", counts.join(", ") || "none", all.seesStickers ? "" : "sticker detection needs the casting speed", counts.length > 0);
  addLowest(plates, "exitShell", "exit_shell", plates.some((plate) => plate.hasShell) ? "no steel was tracked from the meniscus to the exit" : "needs [steel] in the case");
  addLowest(plates, "margin", "boiling_margin", "needs the water's pressure");
  addBalance(plates);
  addBadSensors(plates);
  listEvents(all, plates);
}
