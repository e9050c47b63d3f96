/** The Tapwise client for browsers and Node. The service's JSON documents keep their snake_case names. */

/** Every failure of the service, the network or a block. */
export class TapwiseError extends Error {
  constructor(code: string, detail: string, more?: { status?: number; position?: number; cause?: unknown });
  /** Stable, for programs: the service's own code, or one such as `unreachable` or `connection_lost`. */
  readonly code: string;
  /** The cause, in words. */
  readonly detail: string;
  /** The HTTP status of a refused request. */
  readonly status?: number;
  /** When a stream fails: how many samples the session is known to have consumed. */
  readonly position?: number;
}

export interface ClientOptions {
  /** The service's token, or one that a session issued. */
  token?: string | null;
  /** How long a request or an opening socket may take. Default 30,000. */
  timeoutMs?: number;
}

export class Client {
  constructor(url?: string | URL, options?: ClientOptions);
  /** The service's address, without a trailing slash. */
  readonly url: string;
  /** What this client's token allows. */
  access(): Promise<{ scope: "full" | TokenScope; session: string | null }>;
  algorithms(): Promise<Algorithm[]>;
  createSession(settings?: Settings): Promise<Session>;
  session(id: string): Promise<Session>;
  /** Every session. */
  sessions(): Promise<Session[]>;
  /** One page of sessions. Pass its `next` as `after` to get the following one. */
  sessionPage(options?: { limit?: number; after?: string | null }): Promise<SessionPage>;
  /** A new session from what `exportState` gave, as an object or as JSON text. */
  importSession(state: object | string): Promise<Session>;
}

export interface Session {
  readonly id: string;
  /** The session as last read; `refresh`, `change` and `reset` renew it. */
  readonly info: SessionInfo;
  refresh(): Promise<SessionInfo>;
  /** Takes effect between two blocks. `params` are merged into the present ones. */
  change(changes: Pick<Settings, "name" | "adapt" | "params" | "lifetime_s">): Promise<SessionInfo>;
  /** Forget what was learned. The position stays. */
  reset(): Promise<SessionInfo>;
  delete(): Promise<void>;
  weights(): Promise<{ position: number; delay: number; weights: JsonWeights }>;
  response(options?: { points?: number }): Promise<FrequencyResponse>;
  /** What the system is, with its uncertainty. A new fit takes a few seconds. With `at`, as it was then. */
  model(options?: { at?: Moment }): Promise<Model>;
  /** The model that `changed` is judged against. */
  baseline(): Promise<Baseline>;
  /** Accept the system as it is now. */
  takeBaseline(): Promise<Baseline>;
  /** Another is taken from the samples to come. */
  dropBaseline(): Promise<void>;
  /** Oldest first; with `after`, those since the event of that id. */
  events(options?: { after?: number }): Promise<SessionEvent[]>;
  /** Statistics, oldest first: of about the last minute, or of a span of the last month. */
  history(options?: { since?: Moment; until?: Moment }): Promise<HistoryPoint[]>;
  /** Close the producer's socket for good, so that another may attach. */
  evictProducer(): Promise<void>;
  exportState(): Promise<object>;
  /** Show watchers a simulated plant's true response. */
  setTrueWeights(weights: JsonWeights | Float32Array | Float64Array): Promise<void>;
  issueToken(scope: TokenScope): Promise<{ id: string; scope: TokenScope; token: string }>;
  tokens(): Promise<{ id: string; scope: TokenScope }[]>;
  revokeToken(id: string): Promise<void>;
  /** Become the session's one producer. */
  stream(options?: StreamOptions): Promise<Stream>;
  /** Snapshots, for `for await`. A slow loop gets the newest; a lost connection is retried without end. */
  watch(options?: WatchOptions): AsyncGenerator<Snapshot, void>;
}

export interface Stream {
  /** The position before which every result has arrived. */
  readonly position: number;
  /** The position to which the service can return even after a crash. */
  readonly durable: number;
  /**
   * Send samples and get as many errors. `x` and `d` are copied at once, and calls need not wait for each
   * other. With several inputs, `x` is a list of channels. A complex session takes interleaved re, im.
   */
  process(x: Samples | readonly Samples[], d: Samples, options?: BlockOptions): Promise<Result>;
  /** Wait until every sample is answered and stored, then disconnect. */
  close(): Promise<void>;
}

/** An `Int16Array` means value / 32768. */
export type Samples = Float32Array | Float64Array | Int16Array | readonly number[];
export type ConnectionStatus = "connected" | "reconnecting";
/** A number is in seconds since 1970. */
export type Moment = number | Date;
export type Health = "learning" | "ok" | "changed" | "fault" | "no_data";
export type TokenScope = "stream" | "watch";
export type Params = Record<string, unknown>;
/** `[k]`, or `[input][k]` with several inputs; a complex weight is `[re, im]`. */
export type JsonWeights = number[] | number[][] | number[][][];

export interface StreamOptions {
  /** Longer arrays are cut into blocks of this many samples. Default 4096. */
  blockSize?: number;
  /** The bound on blocks kept for replay, and on blocks waiting to be sent. Default 64 MiB. */
  bufferBytes?: number;
  /** How long to go on without progress, reconnecting, before giving up. Default 60,000. */
  retryForMs?: number;
  /** How long a socket may owe an answer before it counts as dead. Default 10,000. */
  silenceMs?: number;
  onStatus?: (status: ConnectionStatus) => void;
}

export interface WatchOptions {
  /** Snapshots a second, up to 60. Default 10. */
  rate?: number;
  /** Add this many of the latest samples to each snapshot, up to 1024. */
  traces?: number;
  /** Ends the loop. */
  signal?: AbortSignal;
  onStatus?: (status: ConnectionStatus) => void;
}

export interface BlockOptions {
  /** Also return the weights after the last sample. */
  weights?: boolean;
  /** Also return alpha and gamma at every sample. */
  trace?: boolean;
  /** `false` filters these samples without learning from them. */
  adapt?: boolean;
  /** Samples were lost before these, or a new run begins. Nothing is learned across the gap. */
  afterGap?: boolean;
}

export interface Result {
  /** The position of the first sample. */
  start: number;
  /** d − y before each update: float32 if `x` and `d` were both float32 or both int16, else float64. */
  error: Float32Array | Float64Array;
  /** 1 where the weights changed. */
  updated: Uint8Array;
  updates: number;
  alpha: number;
  gamma: number;
  /** Input after input; interleaved re, im in a complex session. */
  weights?: Float64Array;
  alphaTrace?: Float64Array;
  gammaTrace?: Float64Array;
}

export interface Settings {
  algorithm?: string;
  taps?: number;
  params?: Params;
  name?: string | null;
  sample_rate?: number | null;
  inputs?: number;
  complex?: boolean;
  delay?: number | "auto";
  remove_dc?: boolean;
  adapt?: boolean;
  initial_weights?: JsonWeights | Float32Array | Float64Array;
  /** Delete the session after so many seconds without use. */
  lifetime_s?: number | null;
}

export interface SessionInfo extends Required<Omit<Settings, "initial_weights">> {
  id: string;
  created_at: string;
  position: number;
  durable: number;
  /** Samples by which the error trails `d`. */
  latency: number;
  state: "streaming" | "idle" | "resuming";
  stats: Stats;
  health: Health;
  /** ISO 8601. */
  last_sample_at: string | null;
  warnings: { code: string; detail: string }[];
}

export interface SessionPage {
  sessions: Session[];
  /** Stored sessions that the service cannot open, and why. */
  unreadable: { id: string; code: string; detail: string }[];
  next: string | null;
}

/** Recent values; `null` while unknown. */
export interface Levels {
  error_power: number | null;
  erle_db: number | null;
  update_rate: number | null;
  alpha: number | null;
  gamma: number | null;
  delay_ms?: number | null;
  drift_ppm?: number | null;
}

export interface Stats extends Levels {
  updates: number;
  samples_per_s: number | null;
  /** Samples by which `x` is held back now. */
  delay: number;
}

export interface HistoryPoint extends Levels {
  /** Unix seconds. */
  time: number;
  position: number;
}

export interface Snapshot
  extends Stats, HistoryPoint, Pick<SessionInfo, "state" | "warnings" | "health" | "last_sample_at"> {
  weights: JsonWeights;
  true_weights: JsonWeights | null;
  /** If asked for. `x` is the first input. */
  traces?: { x: JsonNumber[]; d: JsonNumber[]; error: JsonNumber[] } | null;
}

export interface SessionEvent {
  id: number;
  /** `baseline`, `changed`, `warning`, `cleared` or `no_data`. More may be added. */
  kind: string;
  /** Unix seconds. */
  time: number;
  position: number;
  detail: string;
  /** The warning that began, or what has cleared. */
  code: string | null;
}

export interface Baseline extends Model {
  time: number;
  position: number;
}

export interface FrequencyResponse {
  position: number;
  delay: number;
  frequency_unit: "Hz" | "cycles/sample";
  frequency: number[];
  /** `[input][point]` with several inputs, as is `phase_deg`. */
  magnitude_db: number[] | number[][];
  phase_deg: number[] | number[][];
}

/** A complex number is `[re, im]`. */
export type JsonNumber = number | [number, number];

/** The truth lies within `margin` of `value` with 95% confidence. */
export interface Figure<Value = number> {
  value: Value;
  margin: number;
}

/** From one input to d. */
export interface ModelPath {
  /** Null for an integrator. */
  gain: Figure<JsonNumber> | null;
  integrator_gain: Figure<JsonNumber> | null;
  dead_time: Figure;
  time_to_63: number | null;
  /** Samples before the numerator's first coefficient. */
  delay: number;
  numerator: JsonNumber[];
  weights: JsonNumber[] | null;
  offset: JsonNumber;
  /** Of the 95% band, at each of the model's `frequencies`. */
  radius: number[];
}

/** Times are in seconds and frequencies in Hz, or in samples and cycles a sample with no `sample_rate`. */
export interface Model {
  format: number;
  summary: string;
  kind: "pole_zero" | "fir" | "long_fir" | "none";
  sample_rate: number | null;
  complex: boolean;
  /** Null for an unstable system. */
  fit_percent: number | null;
  validation: { start: number; stop: number; unseen: boolean };
  samples: number;
  missing_samples: number;
  warnings: { code: string; detail: string }[];
  paths: ModelPath[];
  time_constants: Figure[];
  modes: { frequency: Figure; damping: Figure }[];
  integrators: number;
  offset: JsonNumber;
  trend: JsonNumber | null;
  denominator: JsonNumber[];
  sections: JsonNumber[][];
  frequencies: number[];
  coherence: number[];
}

export interface Algorithm {
  name: string;
  summary: string;
  /** The JSON Schema of its parameters. */
  params: { properties?: Record<string, Record<string, unknown>>; required?: string[] };
  complex: boolean;
  multi_input: boolean;
}
