// How uPlot draws our traces and axes.

import { colour } from "../lib/theme.js";

const FONT = "11px system-ui, sans-serif";
// Taps are drawn one by one while each has this much room, and as a line when they crowd.
const STEM_SPACE_PX = 4;
const LABEL_ROOM_PX = 54;
const DIGIT_PX = 7;
const TICK_SPACE_PX = 26;

const haveRoom = (plot, from, to) => plot.bbox.width / devicePixelRatio / (to - from + 1) >= STEM_SPACE_PX;

function stems(plot, series, from, to) {
  const stroke = new Path2D();
  const zero = plot.valToPos(0, "y", true);
  for (let index = from; index <= to; index++) {
    const value = plot.data[series][index];
    if (value == null) continue;
    const x = Math.round(plot.valToPos(plot.data[0][index], "x", true));
    stroke.moveTo(x, zero);
    stroke.lineTo(x, plot.valToPos(value, "y", true));
  }
  return { stroke };
}

/** A value with no neighbour makes no line, and would not be seen without a dot. */
function lonePoints(plot, series) {
  const values = plot.data[series];
  const lone = [];
  values.forEach(
    (value, at) => value != null && values[at - 1] == null && values[at + 1] == null && lone.push(at),
  );
  return lone.length ? lone : null;
}

/** Closer in a low chart, which would else be left with one label and no scale to read. */
export const tickSpace = (_plot, _axis, _min, _max, height) =>
  Math.min(TICK_SPACE_PX, Math.max(height / 5, 12));

/** Room for the vertical axis's labels: the same in every chart, unless they are unusually long. */
export function labelRoom(_plot, labels) {
  return Math.max(LABEL_ROOM_PX, ...(labels ?? []).map((label) => DIGIT_PX * (label.length + 1.5)));
}

/**
 * A true response is a broad grey line, or rings, beneath what was learned.
 * @param {{ink: string, truth?: boolean, taps?: boolean}} trace
 */
export function seriesStyle({ ink, truth = false, taps = false }) {
  const stroke = () => colour(ink);
  const line = uPlot.paths.linear();
  const points = { show: false, filter: lonePoints, size: 5, width: 0, stroke, fill: stroke };
  const style = { stroke, width: truth ? 3 : 1.5, paths: line, points };
  if (!taps) return style;
  const separate = truth ? () => null : stems;
  return {
    ...style,
    paths: (plot, series, from, to) => (haveRoom(plot, from, to) ? separate : line)(plot, series, from, to),
    points: {
      show: (plot, _series, from, to) => haveRoom(plot, from, to),
      // A sparse plant's zeros would be a chain of rings that hides the learned taps.
      filter: (plot, series, shown) =>
        truth && shown ? [...plot.data[series].keys()].filter((index) => plot.data[series][index]) : null,
      size: truth ? 11 : 4,
      width: truth ? 1.5 : 0,
      stroke: truth ? () => colour("muted") : stroke,
      fill: truth ? "transparent" : stroke,
    },
  };
}

export function axisStyle(more) {
  return {
    font: FONT,
    labelFont: FONT,
    labelSize: 14,
    gap: 4,
    stroke: () => colour("muted"),
    grid: { stroke: () => colour("grid"), width: 1 },
    ticks: { show: false },
    ...more,
  };
}

function paintWithin({ ctx, bbox }, paint) {
  ctx.save();
  ctx.beginPath();
  ctx.rect(bbox.left, bbox.top, bbox.width, bbox.height);
  ctx.clip();
  paint(ctx);
  ctx.restore();
}

export function paintBand(plot, x, { low, high, ink }, scale) {
  const known = [...x.keys()].filter((at) => low[at] != null && high[at] != null);
  paintWithin(plot, (context) => {
    const to = (edge) => (at) =>
      context.lineTo(plot.valToPos(x[at], "x", true), plot.valToPos(edge[at] / scale, "y", true));
    context.beginPath();
    known.forEach(to(high));
    known.reverse().forEach(to(low));
    context.globalAlpha = 0.2;
    context.fillStyle = colour(ink);
    context.fill();
  });
}

export function paintMarks(plot, marks) {
  paintWithin(plot, (context) => {
    for (const { at, ink } of marks) {
      context.fillStyle = colour(ink);
      const left = plot.valToPos(at, "x", true) - devicePixelRatio;
      context.fillRect(left, plot.bbox.top, 2 * devicePixelRatio, plot.bbox.height);
    }
  });
}
