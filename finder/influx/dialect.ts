/** How one server must be asked. */
export interface Dialect {
  /**
   * InfluxDB 1 cuts unchunked replies at `max-row-limit`. InfluxDB 3 has no such limit, but its chunks have no line
   * ends, and it sends none for an empty result, so only its unchunked replies can be known to be whole.
   */
  readonly chunked: boolean;
  /** InfluxDB 3.0 to 3.6 refuse a query of several statements. */
  readonly oneStatement: boolean;
}

export const USUAL_DIALECT: Dialect = { chunked: true, oneStatement: false };

export function majorVersion(version: string): number {
  return Number(/^v?(\d+)\./.exec(version)?.[1] ?? 1);
}

/** InfluxDB 3 keeps a policy as a database of its own, and silently ignores one that is named before a measurement. */
export function policyDatabase(db: string, policy: string | undefined): string {
  return policy === undefined || policy === 'autogen' || policy === 'default' ? db : `${db}/${policy}`;
}
