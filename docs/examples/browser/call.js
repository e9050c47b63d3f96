// Plays a far end, and has a Tapwise server take its echo out of the microphone.

import { Client } from "../../../clients/js/tapwise.js";

const RATE = 16_000;
// The browser's own processing would change the echo before the canceller sees it.
const RAW = { echoCancellation: false, noiseSuppression: false, autoGainControl: false };

const form = document.querySelector("form");
const status = document.querySelector("[role=status]");
const energy = (blocks) =>
  blocks.reduce((sum, block) => block.reduce((s, value) => s + value ** 2, sum), 1e-12);

/** The microphone's blocks and the cleaned ones, for as long as the far end plays. */
async function call(stream, audio, microphone, far) {
  await audio.audioWorklet.addModule(new URL("tap.js", import.meta.url));
  const mono = { channelCount: 1, channelCountMode: "explicit" };
  const tap = new AudioWorkletNode(audio, "tap", { numberOfInputs: 2, numberOfOutputs: 0, ...mono });
  const speaker = new AudioBufferSourceNode(audio, { buffer: far });
  speaker.connect(audio.destination);
  speaker.connect(tap, 0, 0);
  new MediaStreamAudioSourceNode(audio, { mediaStream: microphone }).connect(tap, 0, 1);

  const [heard, cleaned] = [[], []];
  await new Promise((resolve, reject) => {
    tap.port.onmessage = ({ data: [x, d] }) => {
      heard.push(d);
      // In a real call, each `error` goes to the other side.
      cleaned.push(stream.process(x, d).then(({ error }) => error, reject));
    };
    speaker.onended = resolve;
    speaker.start();
  }).finally(() => (tap.port.onmessage = null));
  return [heard, await Promise.all(cleaned)];
}

function play(blocks) {
  const audio = new AudioContext({ sampleRate: RATE });
  const buffer = new AudioBuffer({ sampleRate: RATE, length: blocks.length * blocks[0].length });
  blocks.forEach((block, index) => buffer.copyToChannel(block, 0, index * block.length));
  const source = new AudioBufferSourceNode(audio, { buffer });
  source.connect(audio.destination);
  source.onended = () => audio.close();
  source.start();
}

async function start(server, file) {
  const settings = { algorithm: "echo-canceller", sample_rate: RATE, params: { suppress: true } };
  const session = await new Client(server).createSession({
    ...settings,
    name: "Browser call",
    lifetime_s: 60,
  });
  const stream = await session.stream();
  const audio = new AudioContext({ sampleRate: RATE });
  let microphone;
  try {
    const far = await audio.decodeAudioData(await file.arrayBuffer());
    microphone = await navigator.mediaDevices.getUserMedia({ audio: RAW });
    status.textContent = "Playing…";
    const [heard, cleaned] = await call(stream, audio, microphone, far);
    const [before, after] = [heard, cleaned].map((blocks) => energy(blocks.slice(blocks.length >> 1)));
    status.textContent = `Removed ${(10 * Math.log10(before / after)).toFixed(1)} dB over the second half.`;
    Object.assign(document.getElementById("replay"), { hidden: false, onclick: () => play(cleaned) });
  } finally {
    microphone?.getTracks().forEach((track) => track.stop());
    await Promise.allSettled([audio.close(), stream.close()]);
  }
}

form.onsubmit = async (event) => {
  event.preventDefault();
  event.submitter.disabled = true;
  await start(form.server.value, form.far.files[0]).catch((error) => (status.textContent = error.message));
  event.submitter.disabled = false;
};
