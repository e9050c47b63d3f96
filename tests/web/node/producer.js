// Streams the signal in the JSON file given, printing its position after each block and the results at the end.

import { readFileSync } from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";

import { client } from "./support.js";

const BLOCK = 100;
// A server that must compile its kernels on a busy machine is away for longer than the default allows.
const COLD_START_MS = 240_000;
const { x, d } = JSON.parse(readFileSync(process.argv[2]));
const session = await client.createSession();
let breaks = 0;
const stream = await session.stream({
  retryForMs: COLD_START_MS,
  onStatus: (status) => (breaks += status === "reconnecting"),
});
const results = [];
for (let at = 0; at < d.length; at += BLOCK) {
  results.push(await stream.process(x.slice(at, at + BLOCK), d.slice(at, at + BLOCK), { weights: true }));
  console.log(JSON.stringify({ position: stream.position, durable: stream.durable }));
  await sleep(10);
}
await stream.close();
const joined = (key) => results.flatMap((result) => [...result[key]]);
console.log(
  JSON.stringify({ breaks, error: joined("error"), updated: joined("updated"), weights: joined("weights") }),
);
