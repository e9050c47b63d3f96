import assert from "node:assert/strict";
import { test } from "node:test";

import { cable, client, random, RESPONSE, signal, withStream } from "./support.js";

const EVERYTHING = { weights: true, trace: true };
const near = (actual, expected) =>
  expected.forEach((value, k) =>
    assert.ok(Math.abs(actual[k] - value) < 0.01, `${actual} is not ${expected}`),
  );
const run = (settings, x, d, options) =>
  withStream(settings, (stream) => stream.process(x, d, EVERYTHING), options);

test("the filter finds the plant, however the signal is cut", async () => {
  const { x, d } = signal(20_000);
  const whole = await run({ taps: 4 }, x, d, { blockSize: 1e9 });
  near(whole.weights, RESPONSE);
  assert.equal(whole.updates, whole.updated.filter(Boolean).length);
  assert.equal(whole.gammaTrace.at(-1), whole.gamma);
  assert.deepEqual(await run({ taps: 4 }, x, d, { blockSize: 333 }), whole);
});

test("after a gap the filter pauses once, however the signal is cut", async () => {
  const { x, d } = signal(100);
  const resumed = async (stream) => {
    await stream.process(x, d);
    return stream.process(x, d, { afterGap: true });
  };
  const result = await withStream({ algorithm: "nlms", taps: 4 }, resumed, { blockSize: 7 });
  assert.deepEqual([result.updated.indexOf(1), result.updates], [12, 88]);
});

test("each kind of array means the same numbers", async () => {
  const x = Int16Array.of(-32768, 32767, 100, -7, 9);
  const d = x.map((value) => value / 2);
  const scaled = (samples) => Array.from(samples, (value) => value / 32768);
  const plain = await run({}, scaled(x), scaled(d));
  assert.deepEqual(await run({}, x, scaled(d)), plain);
  const narrow = { ...plain, error: Float32Array.from(plain.error) };
  assert.deepEqual(await run({}, x, d), narrow);
  assert.deepEqual(await run({}, Float32Array.from(scaled(x)), Float32Array.from(scaled(d))), narrow);
});

test("complex samples and several inputs", async () => {
  const [a, b] = [signal(4000, 1).x, signal(4000, 2).x];
  // d = (0.5 + 0.3j)·a − b
  const d = a.map((_, at) => 0.5 * a[at] + (at % 2 ? 0.3 * a[at - 1] : -0.3 * a[at + 1]) - b[at]);
  const result = await run({ algorithm: "nlms", taps: 1, inputs: 2, complex: true }, [a, b], d, {
    blockSize: 301,
  });
  assert.deepEqual([result.error.length, result.updated.length], [4000, 2000]);
  near(result.weights, [0.5, 0.3, -1, 0]);
});

test("calls need not wait for each other, and may reuse their arrays", async () => {
  const { x, d } = signal(5000);
  const errors = await withStream({}, async (stream) => {
    const [xPart, dPart] = [new Float64Array(50), new Float64Array(50)];
    const calls = Array.from({ length: 100 }, (_, index) => {
      xPart.set(x.subarray(50 * index, 50 * index + 50));
      dPart.set(d.subarray(50 * index, 50 * index + 50));
      return stream.process(xPart, dPart);
    });
    return (await Promise.all(calls)).flatMap(({ error }) => [...error]);
  });
  assert.deepEqual(errors, [...(await run({}, x, d)).error]);
});

test("a bad or refused block consumes nothing, and the stream goes on", () =>
  withStream({ algorithm: "nlms" }, async (stream) => {
    await assert.rejects(stream.process([1, 2], [1]), {
      code: "bad_block",
      message: /2 numbers and d has 1/,
    });
    await assert.rejects(stream.process([1, NaN], [1, 2]), { code: "non_finite", message: /x\[1\]/ });
    await assert.rejects(stream.process(Uint8Array.of(1), [1]), { code: "bad_block" });
    await assert.rejects(stream.process([[1], [2]], [1]), { code: "bad_block" });
    const calls = [stream.process([1], [1]), stream.process([1e300], [1e300]), stream.process([1], [1])];
    const outcomes = await Promise.allSettled(calls);
    assert.deepEqual(
      outcomes.map(({ reason }) => reason?.code),
      [undefined, "overflow", "not_processed"],
    );
    assert.equal(outcomes[1].reason.position, 1);
    const frozen = await stream.process([1], [5], { adapt: false });
    assert.deepEqual([frozen.start, frozen.updates], [1, 0]);
    assert.equal((await stream.process([], [])).error.length, 0);
  }));

test("a session has one producer, and close waits until all is stored", async () => {
  const session = await client.createSession();
  const stream = await session.stream();
  await assert.rejects(session.stream(), { code: "producer_attached" });
  const result = stream.process([1, 2, 3], [1, 2, 3]);
  await stream.close();
  assert.deepEqual([(await result).error.length, stream.position, stream.durable], [3, 3, 3]);
  await assert.rejects(stream.process([1], [1]), { code: "closed" });
  for (let turn = 0; turn < 20; turn++) await (await session.stream()).close();
});

test("a small buffer slows a stream, and refuses to grow without bound", async () => {
  const { x, d } = signal(10_000);
  const use = async (stream) => {
    const first = stream.process(x, d, EVERYTHING);
    await assert.rejects(stream.process(x, d), { code: "buffer_full" });
    return first;
  };
  assert.deepEqual(await withStream({}, use, { blockSize: 500, bufferBytes: 30_000 }), await run({}, x, d));
});

for (const seed of [1, 2]) {
  test(`connections cut at random bytes change no bit (seed ${seed})`, async (context) => {
    const { x, d } = signal(20_000, seed);
    const next = random(seed);
    const line = await cable(context, () => 2000 + Math.floor(150_000 * next()));
    const session = await line.client.createSession();
    let breaks = 0;
    const onStatus = (status) => (breaks += status === "reconnecting");
    const stream = await session.stream({ blockSize: 250, bufferBytes: 20_000 * seed, onStatus });
    const result = await stream.process(x, d, EVERYTHING);
    await stream.close();
    assert.ok(breaks >= 3, `only ${breaks} breaks`);
    assert.deepEqual(result, await run({}, x, d));
  });
}

test("a socket that falls silent is replaced, and a change keeps its place", async (context) => {
  const { x, d } = signal(500);
  const line = await cable(context);
  const steps = async (stream, session, trouble = () => {}) => {
    await stream.process(x, d);
    await session.change({ params: { gamma: 0.05 } });
    await stream.process(x, d);
    trouble();
    return stream.process(x, d, EVERYTHING);
  };
  const session = await line.client.createSession();
  const stream = await session.stream({ silenceMs: 1000 });
  assert.deepEqual(await steps(stream, session, line.silence), await withStream({}, steps));
  await stream.close();
});

test("a stream gives up with what is known", async (context) => {
  const line = await cable(context);
  const stream = await (await line.client.createSession()).stream({ retryForMs: 200 });
  await stream.process([1, 2], [1, 2]);
  line.unplug();
  await assert.rejects(stream.process([1], [1]), { code: "connection_lost", position: 2 });
  await assert.rejects(stream.close(), { code: "connection_lost" });
});

test("a watcher outlasts a cut, and ends on its signal or with the session", async (context) => {
  const line = await cable(context);
  const session = await line.client.createSession({ taps: 2 });
  await session.setTrueWeights(Float32Array.of(1, 0.5));
  const statuses = [];
  const stop = new AbortController();
  for await (const snapshot of session.watch({
    rate: 50,
    signal: stop.signal,
    onStatus: (s) => statuses.push(s),
  })) {
    assert.deepEqual(
      [snapshot.weights, snapshot.true_weights],
      [
        [0, 0],
        [1, 0.5],
      ],
    );
    if (statuses.length === 1) line.cut();
    else stop.abort();
  }
  assert.deepEqual(statuses, ["connected", "reconnecting", "connected"]);

  const direct = await client.session(session.id);
  const watch = async () => {
    for await (const _ of direct.watch()) await direct.delete().catch(() => {});
  };
  await assert.rejects(watch(), { code: "no_such_session" });
});
