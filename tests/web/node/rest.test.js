import assert from "node:assert/strict";
import { test } from "node:test";

import { Client, TapwiseError } from "../../../clients/js/tapwise.js";
import { cable, client, signal, url, withStream } from "./support.js";

test("a session is created, changed, reset and deleted", async () => {
  const initial_weights = Float64Array.of(1, 0.5);
  const session = await client.createSession({
    algorithm: "nlms",
    taps: 2,
    sample_rate: 8000,
    initial_weights,
  });
  assert.deepEqual(await session.weights(), { position: 0, delay: 0, weights: [1, 0.5] });
  const response = await session.response({ points: 16 });
  assert.equal(response.frequency.length, 16);
  assert.ok(Math.abs(response.magnitude_db[0] - 20 * Math.log10(1.5)) < 1e-9);

  await session.change({ name: "bench", params: { mu: 0.25 } });
  const { info } = await client.session(session.id);
  assert.deepEqual([info.name, info.params.mu], ["bench", 0.25]);
  assert.equal((await session.reset()).id, session.id);
  assert.deepEqual((await session.weights()).weights, [0, 0]);
  await session.delete();
  await assert.rejects(session.refresh(), { name: "TapwiseError", code: "no_such_session", status: 404 });
});

test("the list is paged, and whole", async () => {
  const made = await Promise.all(Array.from({ length: 101 }, () => client.createSession({ taps: 1 })));
  const page = await client.sessionPage({ limit: 2 });
  assert.equal(page.sessions.length, 2);
  assert.notEqual(page.next, null);
  const listed = new Set((await client.sessions()).map(({ id }) => id));
  assert.ok(made.every(({ id }) => listed.has(id)));
});

test("a session says what its system is, once it has had samples", async () => {
  const x = signal(2000).x;
  const d = x.map((value, k) => 0.5 * value + 0.25 * (x[k - 1] ?? 0));
  const model = await withStream({}, async (stream, session) => {
    await assert.rejects(session.model(), { code: "too_few_samples", status: 409 });
    await stream.process(x, d);
    return session.model();
  });
  assert.ok(Math.abs(model.paths[0].gain.value - 0.75) < 1e-4);
  assert.match(model.summary, /^Gain 0\.75/);
});

test("an imported state continues bit for bit", async () => {
  const { x, d } = signal(2000);
  const [state, expected] = await withStream({}, async (stream, session) => {
    await stream.process(x, d);
    return [await session.exportState(), await stream.process(x, d, { weights: true })];
  });
  const stream = await (await client.importSession(state)).stream();
  assert.deepEqual(await stream.process(x, d, { weights: true }), expected);
  await stream.close();
});

test("errors name their cause", async (context) => {
  await assert.rejects(client.createSession({ params: { nonsense: 1 } }), /nonsense/);
  await assert.rejects(client.createSession({ sample_rate: NaN }), { code: "non_finite" });
  assert.throws(() => new Client("localhost:8000"), TapwiseError);
  const line = await cable(context);
  line.unplug();
  await assert.rejects(line.client.algorithms(), { code: "unreachable" });
});

test("a session's tokens allow one thing each, until revoked", async () => {
  await assert.rejects(new Client(url).algorithms(), { status: 401 });
  const session = await client.createSession();
  const [watching, streaming] = [await session.issueToken("watch"), await session.issueToken("stream")];
  assert.deepEqual((await session.tokens()).map(({ scope }) => scope).sort(), ["stream", "watch"]);

  const watcher = new Client(url, watching);
  assert.deepEqual(await watcher.access(), { scope: "watch", session: session.id });
  const watched = await watcher.session(session.id);
  await assert.rejects(watched.stream(), { code: "not_allowed" });
  await assert.rejects(watched.delete(), { status: 403 });

  const stream = await (await new Client(url, streaming).session(session.id)).stream();
  assert.equal((await stream.process([1], [2])).error[0], 2);
  await stream.close();

  const watch = async () => {
    for await (const _ of watched.watch()) await session.revokeToken(watching.id).catch(() => {});
  };
  await assert.rejects(watch(), { code: "not_allowed" });
});
