// What an engineer asks first: events, the thinnest shell, boiling, the heat balance, bad sensors.
const MOST_NAMED = 6;

// The kept frame of any plate in which `name` is lowest. A run's extremes are always kept.
function lowest(plates, name) {
  const all = plates.flatMap((plate, index) => plate.frames.map((frame) => ({ plate, index, frame, value: frame[name] })));
  return all.filter(({ value }) => value !== null).sort((a, b) => a.value - b.value)[0];
}

function openFrame(plate, number) {
  [view.plate, view.across] = [plate, null];
  show(view.all, number).then(() => byId(view.mold ? "mold" : "tiles").scrollIntoView({ block: "center" }));
}

function addAnswer(name, value, note, alarm = false) {
  const tile = add(byId("answers"), "div", { class: alarm ? "tile alarm" : "tile" });
  for (const [tag, text] of [["span", name], ["b", value], ["small", note]]) add(tile, tag, {}, text);
  return tile;
}

function addLowest(plates, name, column, lacking) {
  const found = lowest(plates, name);
  if (!found) return addAnswer(titleOf(column), "–", lacking);
  const where = `${found.plate.name && `${found.plate.name}, `}time ${found.frame.label}`;
  const tile = addAnswer(titleOf(column), `${rounded(found.value, 3)} ${unitOf(column)}`, where, found.value <= 0);
  tile.classList.add("link");
  tile.addEventListener("click", () => openFrame(found.index, found.frame.number));
}

function addBalance(plates) {
  const worst = plates.filter(({ balance }) => balance).sort((a, b) => Math.abs(b.balance.miss) - Math.abs(a.balance.miss))[0];
  if (!worst) return addAnswer("Heat balance", "–", "needs the water's flow and warming, for some time");
  const note = `${worst.name && `${worst.name}: `}the sensors alone against the water`;
  addAnswer("Heat balance", missOf(worst.balance), note, worst.balance.warned);
}

// Those that were excluded or suspect in a twentieth of the frames.
function addBadSensors(plates) {
  const bad = plates.flatMap(({ sensors: { names, excluded, suspect }, frameCount }) => names.filter((_, i) => excluded[i] + suspect[i] > frameCount / 20));
  const count = plates.reduce((sum, { sensors }) => sum + sensors.names.length, 0);
  addAnswer("Bad sensors", `${bad.length} of ${count}`, bad.slice(0, MOST_NAMED).join(", ") + (bad.length > MOST_NAMED ? "…" : ""));
}

function listEvents({ events, eventCounts }, plates) {
  const total = Object.values(eventCounts).reduce((a, b) => a + b, 0);
  byId("event-figure").hidden = !total;
  byId("event-note").textContent = total > events.length ? `the last ${events.length} of ${total}; events.csv has all` : "";
  byId("events").replaceChildren();
  for (const { time, kind, plate, place, detail } of events) {
    const row = add(byId("events"), "tr"), index = Math.max(plates.findIndex(({ name }) => name === plate), 0);
    const frame = plates[index].frames.find(({ label }) => label === time), first = add(row, "td", {}, frame ? "" : time);
    if (frame) add(first, "button", { title: "Open the frames around it" }, time).addEventListener("click", () => openFrame(index, frame.number));
    for (const cell of [inWords(kind), plate, place[0] && place.join(", "), detail]) add(row, "td", {}, cell);
  }
}

function listLead(all) {
  const plates = all.plates ?? [all], counts = Object.entries(all.eventCounts).map(([kind, count]) => `${count} ${inWords(kind)}`);
  byId("answers").replaceChildren();
  addAnswer("Events", counts.join(", ") || "none", all.seesStickers ? "" : "stickers need the casting speed", counts.length > 0);
  addLowest(plates, "exitShell", "exit_shell", plates.some((plate) => plate.hasShell) ? "no slice was followed all the way" : "needs [steel] in the case");
  addLowest(plates, "margin", "boiling_margin", "needs the water's pressure");
  addBalance(plates);
  addBadSensors(plates);
  listEvents(all, plates);
}
