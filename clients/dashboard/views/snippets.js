// Programs that stream, ready to run. Their samples are made up, so they go to a scratch session like this one,
// until the user puts in real ones. None holds the token: they read TAPWISE_TOKEN.

import { button, openDialog } from "../lib/controls.js";
import { h } from "../lib/dom.js";

const quoted = JSON.stringify;

const SWAP = "Made-up samples go to a scratch session. Once x and d are your own, use this line instead:";

function scratch({ taps, inputs, complex }) {
  return { name: "Scratch", taps: Math.min(taps, 64), inputs, complex, lifetime_s: 600 };
}

function python(url, info, hasToken) {
  const { id, inputs, complex } = info;
  const keywords = Object.entries(scratch(info)).map(
    ([name, value]) => `${name}=${typeof value === "boolean" ? (value ? "True" : "False") : quoted(value)}`,
  );
  const shape = inputs > 1 ? `(${inputs}, 1000)` : "1000";
  const noise = `rng.standard_normal(${shape})`;
  return `${hasToken ? "import os\n" : ""}import numpy as np
from tapwise_client import Client

rng = np.random.default_rng()
client = Client(${quoted(url)}${hasToken ? ', token=os.environ["TAPWISE_TOKEN"]' : ""})
# ${SWAP}
# session = client.session(${quoted(id)})
session = client.create_session(${keywords.join(", ")})
with session.stream() as stream:
    for _ in range(50):
        x = ${complex ? `${noise} + 1j * ${noise}` : noise}  # your input
        d = 0.5 * ${inputs > 1 ? "x.sum(axis=0)" : "x"}  # your measured output
        result = stream.process(x, d)
print("last error:", result.error[-1])
`;
}

function javascript(url, info, hasToken) {
  const { id, inputs, complex } = info;
  const x = inputs > 1 ? `Array.from({ length: ${inputs} }, noise)` : "noise()";
  return `import { Client } from "tapwise-client";

const noise = () => Float32Array.from({ length: 1000 }, () => Math.random() - 0.5);
const client = new Client(${quoted(url)}${hasToken ? ", { token: process.env.TAPWISE_TOKEN }" : ""});
// ${SWAP}
// const session = await client.session(${quoted(id)});
const session = await client.createSession(${quoted(scratch(info))});
const stream = await session.stream();
let result;
for (let block = 0; block < 50; block++) {
  const x = ${x}; // your input${complex ? ": re, im, re, im…" : ""}
  const d = ${inputs > 1 ? "x[0]" : "x"}.map((value) => 0.5 * value); // your measured output
  result = await stream.process(x, d);
}
await stream.close();
console.log("last error:", result.error.at(-1));
`;
}

function curl(url, info, hasToken) {
  const { id, inputs, complex } = info;
  const samples = (gain) => [1, -0.5, 0.25, 0].map((value) => (complex ? [gain * value, 0] : gain * value));
  const block = { x: inputs > 1 ? Array(inputs).fill(samples(1)) : samples(1), d: samples(0.5) };
  const post = (path, body) =>
    [
      `curl -s '${url.replaceAll("'", "%27")}/v1/sessions'${path}`,
      hasToken && '-H "Authorization: Bearer $TAPWISE_TOKEN"',
      `-d '${quoted(body)}'`,
    ]
      .filter(Boolean)
      .join(" \\\n  ");
  return `# ${SWAP}
# id=${id}
id=$(${post("", scratch(info))} | cut -d '"' -f 4)
${post("/$id/blocks", block)}
`;
}

const LANGUAGES = [
  {
    name: "Python",
    write: python,
    needs: "Needs Tapwise, or its client alone: pip install ./clients/python",
  },
  { name: "JavaScript", write: javascript, needs: "Save as a .mjs file. Needs: npm install ./clients/js" },
  { name: "curl", write: curl, needs: "One block a request; for a steady signal, a stream is much faster." },
];

export function openSnippetDialog({ client, hasToken, signal }, info) {
  const code = h("pre", { tabIndex: 0, "aria-label": "Snippet" });
  const note = h("p.hint");
  const copy = button("Copy", () => copyText(code, copy), "primary");
  const choose = (chosen) => {
    code.textContent = chosen.write(client.url, info, hasToken);
    note.textContent = chosen.needs;
    copy.textContent = "Copy";
    LANGUAGES.forEach((language, index) => (tabs[index].ariaPressed = String(language === chosen)));
  };
  const tabs = LANGUAGES.map((language) => button(language.name, () => choose(language)));
  choose(LANGUAGES[0]);
  openDialog("Stream to this session", signal, (close) =>
    h(
      "div.snippets",
      {},
      h("div.tabs", {}, tabs),
      code,
      note,
      h("div.buttons", {}, button("Close", close), copy),
    ),
  );
}

async function copyText(element, copyButton) {
  getSelection().selectAllChildren(element);
  // A page on plain HTTP, beyond localhost, has no `navigator.clipboard`.
  if (navigator.clipboard) await navigator.clipboard.writeText(element.textContent);
  else document.execCommand("copy");
  copyButton.textContent = "Copied";
}
