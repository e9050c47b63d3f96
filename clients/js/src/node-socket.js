// Node before 22 has no WebSocket without a flag. This is the part of RFC 6455 that the client uses, on
// node:http. Browsers and later Nodes use their own.

import { TapwiseError } from "./errors.js";

const OPCODE = { continuation: 0, text: 1, binary: 2, close: 8, ping: 9, pong: 10 };
const FINAL = 0x80;
const MASKED = 0x80;
// A length byte of these values says that the true length follows, in 2 or 8 bytes.
const LENGTH_16 = 126;
const LENGTH_64 = 127;
const LONGEST_HEADER = 10;
const ACCEPT_SUFFIX = "258EAFA5-E914-47DA-95CA-C5AB0DC85B11";
const NORMAL_CLOSE = [0x03, 0xe8]; // 1000
const ABNORMAL_CLOSE = 1006;
// How long a closed connection waits for the other side to close too.
const LINGER_MS = 1000;

export class NodeWebSocket {
  OPEN = 1;
  readyState = 0;
  onmessage = (/** @type {{data: string | ArrayBuffer}} */ _event) => {};
  onclose = (/** @type {{code: number, reason: string}} */ _event) => {};

  /** @type {import("node:stream").Duplex | undefined} */
  #connection;
  #request;
  #crypto;
  #closeEvent = { code: ABNORMAL_CLOSE, reason: "" };
  /** @type {Buffer[]} Bytes received that make no whole frame yet. */
  #chunks = [];
  #missing = 0;
  /** @type {{opcode: number, payload: Buffer}[]} */
  #fragments = [];

  /**
   * @param {string} url
   * @param {string[]} protocols
   */
  constructor(url, protocols) {
    // Unlike an import, this is invisible to bundlers that build for browsers.
    if (!globalThis.process?.getBuiltinModule) {
      throw new TapwiseError(
        "unsupported",
        "there is no WebSocket here: use a browser, or Node 20.16 or later",
      );
    }
    const http = process.getBuiltinModule(url.startsWith("wss:") ? "node:https" : "node:http");
    this.#crypto = process.getBuiltinModule("node:crypto");
    const key = this.#crypto.randomBytes(16).toString("base64");
    const accept = this.#crypto.createHash("sha1").update(`${key}${ACCEPT_SUFFIX}`).digest("base64");
    const headers = {
      Connection: "Upgrade",
      Upgrade: "websocket",
      "Sec-WebSocket-Version": "13",
      "Sec-WebSocket-Key": key,
      "Sec-WebSocket-Protocol": protocols.join(", "),
    };
    const closed = () => this.onclose(this.#closeEvent);
    this.#request = /** @type {typeof import("node:http")} */ (http)
      .get(url.replace(/^ws/, "http"), { headers, agent: false })
      .on("error", closed)
      .on("response", (response) => response.on("close", closed).destroy())
      .on("upgrade", (response, connection, head) => {
        connection.on("error", closed).on("close", closed).on("end", closed);
        if (response.headers["sec-websocket-accept"] !== accept) return void connection.destroy();
        this.#connection = connection.setNoDelay().on("data", (chunk) => this.#read(chunk));
        this.readyState = this.OPEN;
        this.#read(head);
      });
  }

  /** @param {ArrayBuffer} data */
  send(data) {
    this.#write(OPCODE.binary, new Uint8Array(data));
  }

  close() {
    this.#write(OPCODE.close, NORMAL_CLOSE);
    this.readyState = 0;
    const connection = this.#connection?.end();
    if (connection) setTimeout(() => connection.destroy(), LINGER_MS).unref();
    else this.#request.destroy();
  }

  /**
   * @param {number} opcode
   * @param {ArrayLike<number>} payload
   */
  #write(opcode, payload) {
    if (!this.#connection?.writable) return;
    const { length } = payload;
    const lengthBytes = length < LENGTH_16 ? 0 : length < 2 ** 16 ? 2 : 8;
    const mask = this.#crypto.randomBytes(4);
    const first = 2 + lengthBytes + mask.length;
    const frame = Buffer.allocUnsafe(first + length);
    frame[0] = FINAL | opcode;
    frame[1] = MASKED | { 0: length, 2: LENGTH_16, 8: LENGTH_64 }[lengthBytes];
    if (lengthBytes === 2) frame.writeUInt16BE(length, 2);
    if (lengthBytes === 8) frame.writeBigUInt64BE(BigInt(length), 2);
    frame.set(mask, first - mask.length);
    for (let index = 0; index < length; index++) frame[first + index] = payload[index] ^ mask[index & 3];
    this.#connection.write(frame);
  }

  /** @param {Buffer} chunk */
  #read(chunk) {
    this.#chunks.push(chunk);
    this.#missing -= chunk.length;
    if (this.#missing > 0) return; // A large frame's chunks are joined once, when all are here.
    let bytes = Buffer.concat(this.#chunks);
    for (;;) {
      const { first, end } = measureFrame(bytes);
      this.#missing = end - bytes.length;
      if (this.#missing > 0) break;
      this.#handle(bytes[0], bytes.subarray(first, end));
      bytes = bytes.subarray(end);
    }
    this.#chunks = [bytes];
  }

  /**
   * @param {number} head The frame's first byte.
   * @param {Buffer} payload
   */
  #handle(head, payload) {
    const opcode = head & 0x0f;
    if (opcode === OPCODE.ping) {
      this.#write(OPCODE.pong, payload);
    } else if (opcode === OPCODE.close) {
      const code = payload.length >= 2 ? payload.readUInt16BE() : ABNORMAL_CLOSE;
      this.#closeEvent = { code, reason: payload.toString("utf8", 2) };
      this.onclose(this.#closeEvent);
    } else if (opcode !== OPCODE.pong) {
      this.#fragments.push({ opcode, payload });
      if (!(head & FINAL)) return;
      const fragments = this.#fragments.splice(0);
      const message = Buffer.concat(fragments.map((fragment) => fragment.payload));
      const isText = fragments[0].opcode === OPCODE.text;
      this.onmessage({ data: isText ? message.toString() : new Uint8Array(message).buffer });
    }
  }
}

/**
 * Where the first frame's payload begins and ends; while its header is incomplete, where that ends.
 * @param {Buffer} bytes
 */
function measureFrame(bytes) {
  const length = bytes.length < 2 ? 0 : bytes[1];
  if (length < LENGTH_16) return { first: 2, end: 2 + length };
  const first = length === LENGTH_16 ? 4 : LONGEST_HEADER;
  if (bytes.length < first) return { first, end: first };
  const payload = length === LENGTH_16 ? bytes.readUInt16BE(2) : Number(bytes.readBigUInt64BE(2));
  return { first, end: first + payload };
}
