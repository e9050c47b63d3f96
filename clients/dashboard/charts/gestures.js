// Zoom and the cursor, by mouse, touch and keyboard.

const SHORTEST_DRAG_PX = 8;
const ZOOM_STEP = 2;
// An arrow key crosses the chart in at most so many steps.
const CURSOR_STEPS = 100;

export const KEY_HELP = "Arrow keys read values, + and − zoom, 0 shows everything";

/** Drag across a range to zoom in, double-click to zoom out; a touch reads values, and picks one. */
export function bindPointer(plot, zoom, whole, onPick) {
  const { over } = plot;
  let anchor = null;
  const place = (event) => Math.min(Math.max(event.offsetX, 0), over.clientWidth);
  const mark = (left, width) => plot.setSelect({ left, width, top: 0, height: over.clientHeight }, false);
  const release = () => {
    anchor = null;
    mark(0, 0);
  };
  over.onpointerdown = (event) => {
    if (event.button !== 0) return;
    anchor = place(event);
    over.setPointerCapture(event.pointerId);
    plot.setCursor({ left: anchor, top: event.offsetY });
  };
  over.onpointermove = (event) => {
    if (anchor !== null) mark(Math.min(anchor, place(event)), Math.abs(place(event) - anchor));
  };
  over.onpointerup = (event) => {
    if (anchor === null) return;
    const { left, width } = plot.select;
    release();
    if (width < SHORTEST_DRAG_PX) return onPick?.(plot.posToVal(place(event), "x"));
    zoom.set([plot.posToVal(left, "x"), plot.posToVal(left + width, "x")], whole());
  };
  over.onpointercancel = release;
  over.ondblclick = () => zoom.reset();
}

export function handleKey(event, plot, zoom, whole, onPick) {
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  const { min, max } = plot.scales.x;
  const [xs] = plot.data;
  if (xs.length === 0) return;
  const index = plot.cursor.idx ?? plot.valToIdx((min + max) / 2);
  const stride = Math.ceil((plot.valToIdx(max) - plot.valToIdx(min) + 1) / CURSOR_STEPS);

  // Zoom takes effect after this event, so the cursor is placed by the new range, not by the plot's.
  const show = (x, from, to) => {
    if (from !== min || to !== max) zoom.set([from, to], whole);
    const [first, last] = zoom.range ?? whole;
    const left = ((x - first) / (last - first)) * plot.over.clientWidth;
    queueMicrotask(() => plot.setCursor({ left, top: 0 }));
  };
  const step = (by) => {
    const x = xs[Math.min(Math.max(index + by, 0), xs.length - 1)];
    const pan = Math.min(x - min, 0) + Math.max(x - max, 0);
    show(x, min + pan, max + pan);
  };
  const scale = (factor) => {
    const half = (factor * (max - min)) / 2;
    show(xs[index], xs[index] - half, xs[index] + half);
  };
  const action = {
    ArrowLeft: () => step(-stride),
    ArrowRight: () => step(stride),
    "+": () => scale(1 / ZOOM_STEP),
    "=": () => scale(1 / ZOOM_STEP),
    "-": () => scale(ZOOM_STEP),
    0: () => zoom.reset(),
    Enter: onPick && (() => onPick(xs[index])),
    Escape: () => zoom.reset(),
  }[event.key];
  if (!action) return;
  event.preventDefault();
  action();
}
