// The last minutes of a session's statistics, in bounded memory.

export const HISTORY_S = 300;
const CLOSEST_S = 0.1;
// Points further apart than this had no samples between them, and are not joined by a line.
const GAP_S = 3;

export class History {
  /** Oldest first. A gap is a point with a time alone. */
  points = [];
  #keys;

  /** @param {string[]} keys The values to keep of each point; a snapshot's weights must not be held. */
  constructor(keys) {
    this.#keys = ["time", "position", ...keys];
  }

  /** Returns whether the point was new: an idle session's history stands still. */
  add(point) {
    const { points } = this;
    const last = points.at(-1);
    if (point.position === (last?.position ?? 0)) return false;
    if (last) {
      const step = point.time - last.time;
      // Another replica's clock may be behind this one's.
      if (step < -GAP_S) points.length = 0;
      else if (step < CLOSEST_S) return false;
      else if (step > GAP_S) points.push({ time: point.time - step / 2 });
    }
    points.push(Object.fromEntries(this.#keys.map((key) => [key, point[key]])));
    points.splice(
      0,
      points.findIndex(({ time }) => time >= point.time - HISTORY_S),
    );
    return true;
  }
}
