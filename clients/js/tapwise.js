// The Tapwise client for browsers and Node. tapwise.d.ts describes everything that is public.

export { Client } from "./src/client.js";
export { TapwiseError } from "./src/errors.js";
