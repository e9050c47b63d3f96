// An AudioWorklet that hands the page 20 ms of its two inputs at a time: the far end, and the microphone.
// Both pass through one audio clock here, so they stay in step however late the page's own thread runs.

const SAMPLES = 320;

registerProcessor(
  "tap",
  class extends AudioWorkletProcessor {
    #blocks = [new Float32Array(SAMPLES), new Float32Array(SAMPLES)];
    #filled = 0;

    process(inputs) {
      // An input that is silent has no channel at all.
      const [far, mic] = inputs.map(([channel]) => channel);
      for (let at = 0; at < ((mic ?? far)?.length ?? 0); at++) {
        this.#blocks[0][this.#filled] = far?.[at] ?? 0;
        this.#blocks[1][this.#filled] = mic?.[at] ?? 0;
        if (++this.#filled < SAMPLES) continue;
        this.port.postMessage(this.#blocks);
        this.#filled = 0;
      }
      return true;
    }
  },
);
