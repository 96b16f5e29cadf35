// The time axis under a picture or a timeline.

import { h, percent } from "../dom.js";
import { clock } from "../words.js";

const STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 14400, 21600];
const MOST_TICKS = 6;

export function timeAxis(startS, endS) {
  const spanS = endS - startS;
  const stepS = STEPS_S.find((step) => spanS / step <= MOST_TICKS) ?? STEPS_S.at(-1);
  const ticks = [];
  // A label at the very end would stick out.
  for (let s = Math.ceil(startS / stepS) * stepS; s < endS - 0.08 * spanS; s += stepS) {
    ticks.push(h("span", { style: { left: percent((s - startS) / spanS) } }, clock(s)));
  }
  return h("div.axis", { "aria-hidden": "true" }, ticks);
}
