// The two boxes at the top of the operators' screen: is anything wrong, and can the data be trusted?

import { byId, element, fill } from "./dom.js";
import { alarmName, counted, duration, fullTime, priorityMark, zoneOf } from "./format.js";
import { sharedCell } from "./frame.js";
import { instrumentProblems } from "./gauges.js";

const TRUST_TITLES = {
  waiting: "Waiting for data",
  live: "Live",
  old: "Old data",
  stale: "Stale",
  recorded: "Recorded",
  "no connection": "No connection",
};

/** Shows how old the frame is, in #age. @type {(state: Freshness, label: Label | undefined) => void} */
export function showAge({ trust, age, isAhead }, label) {
  const ago = age === null || trust === "recorded" ? "" : `: ${duration(age)} ago`;
  const zone = label && fullTime(label).includes("UTC") ? "" : zoneOf(label ?? "");
  byId("age").className = trust === "live" ? "live" : "not-live";
  fill("age", [
    element("b", [TRUST_TITLES[trust] + (trust === "live" ? "" : ago)]),
    element("span", [label && `${fullTime(label)} ${zone}`.trim()]),
    isAhead && element("span.doubt", ["That is ahead of this computer's clock"]),
  ]);
}

/**
 * Returns the banner's style, its title and its note. No other problem covers an alarm, and the
 * absence of alarms is claimed only for data that are live and whole.
 * @param {Frame | null} frame
 * @param {Freshness["trust"]} trust
 */
function banner(frame, trust) {
  const isCurrent = trust === "live" || trust === "recorded";
  if (!frame) return ["unknown", "Not known", ""];
  const [[alarm, ...others], [problem]] = [frame.alarms, instrumentProblems(frame)];
  if (alarm && (alarm.priority < 3 || !isCurrent || !problem?.isSevere)) {
    const notes = [!isCurrent && "in the last data", others.length && `and ${counted(others.length, "more alarm")}`];
    return [
      `p${alarm.priority}`,
      `${priorityMark(alarm.priority)} ${alarmName(alarm)}`,
      notes.filter(Boolean).join(", "),
    ];
  }
  if (!isCurrent) return ["unknown", "Not known", "the data are not live"];
  if (problem?.isSevere) return ["doubt", "Check instruments", problem.text];
  return ["normal", sharedCell(frame, "state") === "idle" ? "Idle" : "No alarm", problem?.text ?? ""];
}

/** @type {(state: Freshness, frame: Frame | null) => void} */
export function showStatus(state, frame) {
  const [style, title, note] = banner(frame, state.trust);
  byId("state").className = style;
  fill("state", [element("b", [title]), element("span", [note])]);
  showAge(state, frame?.time);
  document.body.classList.toggle("old", !["live", "recorded"].includes(state.trust));
  fill(
    "warnings",
    state.warnings.map((text) => element("li.doubt", [`Warning: ${text.replaceAll("`", "")}`], { title: text })),
  );
}
