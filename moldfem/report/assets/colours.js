// Colour scales. Each varies in lightness or from blue to red, so it suits colour-blind readers.

import { element } from "./dom.js";

/** @type {Record<string, number[][]>} */
const RAMPS = {
  flux: [
    [68, 1, 84],
    [65, 68, 135],
    [42, 120, 142],
    [34, 168, 132],
    [122, 209, 81],
    [253, 231, 37],
  ],
  temperature: [
    [12, 8, 40],
    [78, 14, 108],
    [150, 40, 103],
    [221, 81, 58],
    [252, 165, 10],
    [252, 250, 170],
  ],
  std: [
    [0, 34, 78],
    [53, 69, 108],
    [102, 105, 112],
    [148, 142, 119],
    [200, 184, 102],
    [254, 232, 56],
  ],
  shell: [
    [255, 247, 200],
    [199, 233, 180],
    [101, 195, 191],
    [34, 139, 188],
    [36, 70, 156],
    [8, 29, 88],
  ],
  change: [
    [33, 102, 172],
    [146, 197, 222],
    [248, 248, 248],
    [244, 165, 130],
    [178, 24, 43],
  ],
  muted: [
    [248, 250, 252],
    [190, 203, 216],
    [116, 140, 165],
    [38, 58, 84],
  ], // keeps strong colours for alarms
};

/** @typedef {{ramp: string, low: number, high: number, title: string, digits: (value: number) => string}} Scale */

/** Returns red, green and blue. @type {(scale: Scale, value: number) => number[]} */
export function colourOf({ ramp, low, high }, value) {
  const colours = RAMPS[ramp];
  const position = Math.min(Math.max((value - low) / (high - low), 0), 1) * (colours.length - 1);
  const index = Math.min(Math.floor(position), colours.length - 2);
  return colours[index].map((part, n) => Math.round(part + (position - index) * (colours[index + 1][n] - part)));
}

/** Returns a round number at or above a value, so that a scale does not follow every frame. @param {number} value */
export function roundedUp(value) {
  const step = 10 ** Math.floor(Math.log10(Math.abs(value) || 1)) / 2;
  return Math.ceil(Math.abs(value) / step) * step || 1;
}

/** @param {Scale} scale */
export function colourBar({ ramp, low, high, title, digits }) {
  const stops = RAMPS[ramp].map((colour) => `rgb(${colour})`);
  const bar = element("i.colour-bar", [], { style: `background: linear-gradient(to right, ${stops})` });
  return element("span.scale", [`${title}: ${digits(low)} `, bar, digits(high)]);
}
