// Numbers as an instrument shows them: a steady width, a true minus sign, and a dash for the unknown.

const UNKNOWN = "–";
const PREFIXES = ["", "k", "M", "G", "T"];
const known = (format) => (value, detail) => (Number.isFinite(value) ? format(value, detail) : UNKNOWN);
const withMinus = (text) => text.replace(/^-(?=[0.]*$)/, "").replaceAll("-", "−");

export const fixed = known((value, decimals = 1) => withMinus(value.toFixed(decimals)));
export const whole = known((value) => value.toLocaleString("en-US"));

/** So many significant digits, with an exponent only where zeros would crowd them out. */
export const significant = known((value, digits = 3) => {
  const size = Math.abs(value);
  if (size === 0) return "0";
  if (size < 1e-3 || size >= 1e6) return withMinus(value.toExponential(digits - 1).replace("+", ""));
  return withMinus(size >= 10 ** digits ? value.toFixed(0) : value.toPrecision(digits));
});

/** The same without trailing zeros, for axes. */
export const brief = (value, digits = 6) =>
  significant(value, digits)
    .replace(/(\.\d*?)0+(?=e|$)/, "$1")
    .replace(/\.(?=e|$)/, "");

/** `prefixed(16000, "Hz")` is "16 kHz". */
export const prefixed = known((value, unit) => {
  const step = Math.min(Math.max(Math.floor(Math.log10(value) / 3), 0), PREFIXES.length - 1);
  return `${brief(value / 1000 ** step, 3)} ${PREFIXES[step]}${unit}`;
});

export const withUnit = (text, unit) => (text === UNKNOWN || !unit ? text : `${text} ${unit}`);

/** A power in dB; null for none or zero, which a chart draws as a gap. */
export const decibels = (power) => (power > 0 ? 10 * Math.log10(power) : null);

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

/** Seconds since 1970 in the viewer's time. With no `precision`, the day is added unless it is today. */
export function clock(seconds, precision = "") {
  const moment = new Date(1000 * seconds);
  const day = moment.toLocaleDateString(undefined, { month: "short", day: "numeric" });
  const time = moment.toLocaleTimeString("en-GB");
  if (precision) return { day, minute: time.slice(0, 5), second: time }[precision];
  return moment.toDateString() === new Date().toDateString() ? time : `${day} ${time}`;
}

export function ago(seconds) {
  const [size, unit] =
    seconds < 120
      ? [1, "s"]
      : seconds < 7200
        ? [60, "min"]
        : seconds < 172_800
          ? [3600, "h"]
          : [86_400, "days"];
  return `${Math.floor(seconds / size)} ${unit} ago`;
}
