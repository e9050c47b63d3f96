// Signals, and a cable that can be cut.

import { once } from "node:events";
import net from "node:net";

import { Client } from "../../../clients/js/tapwise.js";

export const { TAPWISE_URL: url, TAPWISE_TOKEN: token } = process.env;
export const client = new Client(url, { token });
export const RESPONSE = [0.8, 0, -0.4, 0.2];

/** Seeded, uniform in [0, 1). */
export function random(seed) {
  let state = seed;
  return () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
}

export function signal(length, seed = 1) {
  const next = random(seed);
  const x = Float64Array.from({ length }, () => next() - 0.5);
  const d = x.map((_, n) =>
    RESPONSE.reduce((sum, h, k) => sum + h * (x[n - k] ?? 0), 0.001 * (next() - 0.5)),
  );
  return { x, d };
}

/** `use` gets a stream of a new session, which is closed afterwards. */
export async function withStream(settings, use, options) {
  const session = await client.createSession(settings);
  const stream = await session.stream(options);
  const result = await use(stream, session);
  await stream.close();
  return result;
}

/** A TCP relay to the service. Each connection is cut, mid-frame, once it has carried `allowance()` bytes. */
export async function cable(context, allowance = () => Infinity) {
  const links = new Set();
  const server = net.createServer((near) => {
    const far = net.connect(new URL(url).port, "127.0.0.1");
    const link = { silent: false, cut: () => [near, far].forEach((end) => end.destroy()) };
    let left = allowance();
    links.add(link);
    for (const [from, to] of [
      [near, far],
      [far, near],
    ]) {
      from.setNoDelay().on("error", link.cut);
      from.on("close", () => link.silent || to.end());
      from.on("data", (chunk) => {
        if (link.silent || left <= 0) return;
        to.write(chunk.subarray(0, Math.min(left, chunk.length)), () => left <= 0 && link.cut());
        left -= chunk.length;
      });
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const cut = () => links.forEach((link) => link.cut());
  const unplug = () => {
    server.close();
    cut();
  };
  context.after(unplug);
  return {
    client: new Client(`http://127.0.0.1:${server.address().port}`, { token }),
    cut,
    unplug,
    /** The present connections stay open, but carry nothing more. */
    silence: () => links.forEach((link) => (link.silent = true)),
  };
}
