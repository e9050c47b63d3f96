// Horizontal axes that are not plain numbers. `ticks` places the labels, `label` writes one and `read` the cursor's.

import { brief, clock, withUnit } from "../lib/format.js";

const LABEL_PX = 46;
const TIME_LABEL_PX = 84;
const [MINUTE, HOUR, DAY] = [60, 3600, 86_400];
const TIME_STEPS = [
  1,
  5,
  10,
  30,
  MINUTE,
  120,
  300,
  600,
  1800,
  HOUR,
  3 * HOUR,
  6 * HOUR,
  12 * HOUR,
  DAY,
  2 * DAY,
  7 * DAY,
  14 * DAY,
];

/** An axis whose values are the logarithms of what it shows. */
export function logarithmic({ name, unit }) {
  return {
    name,
    unit,
    ticks(min, max, width) {
      const room = width / (max - min) / LABEL_PX;
      const digits = room > 20 ? [1, 2, 3, 4, 5, 6, 7, 8, 9] : room > 3.3 ? [1, 2, 5] : [1];
      const places = [];
      for (let decade = Math.floor(min); decade <= max; decade += Math.ceil(1 / room))
        places.push(...digits.map((digit) => decade + Math.log10(digit)));
      const within = places.filter((place) => place >= min && place <= max);
      return within.length > 1 ? within : [0.1, 0.5, 0.9].map((share) => min + share * (max - min));
    },
    label: (x) => brief(10 ** x, 4),
    read: (x) => withUnit(brief(10 ** x, 4), unit),
  };
}

/** Seconds since 1970, shown in the viewer's own time. */
export const CLOCK = {
  name: "Time",
  unit: "local",
  ticks(min, max, width) {
    const step = TIME_STEPS.find((each) => (each * width) / (max - min) > TIME_LABEL_PX) ?? 28 * DAY;
    const zone = -MINUTE * new Date(1000 * max).getTimezoneOffset();
    const places = [];
    for (let at = Math.ceil((min + zone) / step) * step - zone; at <= max; at += step) places.push(at);
    return places;
  },
  label: (x, span) => clock(x, span > 3 * DAY ? "day" : span > 20 * MINUTE ? "minute" : "second"),
  read: (x) => clock(x),
};
