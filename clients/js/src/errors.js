export class TapwiseError extends Error {
  /**
   * @param {string} code
   * @param {string} detail
   * @param {{status?: number, position?: number, cause?: unknown}} [more]
   */
  constructor(code, detail, { status, position, cause } = {}) {
    super(detail, cause === undefined ? undefined : { cause });
    this.name = "TapwiseError";
    this.code = code;
    this.detail = detail;
    this.status = status;
    this.position = position;
  }
}

/**
 * Refuse an option that is not a positive number.
 * @param {Record<string, number>} options
 */
export function requirePositive(options) {
  for (const [name, value] of Object.entries(options)) {
    if (typeof value !== "number" || !(value > 0)) {
      throw new TapwiseError("bad_parameter", `${name} must be a positive number, not ${value}`);
    }
  }
}
