// A user's TypeScript, compiled and run against the packed client.

import { Client, TapwiseError, type Result } from "tapwise-client";

export async function use(url: string): Promise<void> {
  const client = new Client(url);
  const session = await client.createSession({
    algorithm: "nlms",
    taps: 1,
    params: { mu: 1, regularization: 0 },
  });
  const stream = await session.stream();
  const result: Result = await stream.process(Float32Array.of(1, 2), [0.5, 1], { weights: true });
  await stream.close();

  let position = 0;
  for await (const snapshot of session.watch()) {
    position = snapshot.position;
    break;
  }
  await session.delete();
  const code = await session.refresh().catch((error) => error instanceof TapwiseError && error.code);
  console.log(JSON.stringify({ weights: [...result.weights!], position, code }));
}

export function misuse(client: Client): void {
  // @ts-expect-error taps is a number
  client.createSession({ taps: "64" });
}
