import type { Access } from './access.js';
import type { Exchange } from './exchange.js';

export type Method = 'GET' | 'POST' | 'PUT' | 'DELETE';

export interface Route {
  /** Express paths. The first labels the route's metrics. A trailing slash is always optional. */
  readonly paths: readonly [string, ...string[]];
  /** Unset: GET and POST. HEAD goes with GET. Routes may share a path if their methods differ. */
  readonly methods?: readonly Method[];
  /** Unset: `read`. A `write` is also refused to other sites' pages. */
  readonly access?: Access;
  /** It takes a turn among `limits.concurrency`. */
  readonly queued?: boolean;
  /** Its errors are `{"error": …}`, as graphite-web's are there. */
  readonly jsonErrors?: boolean;
  /** The body is left in `exchange.body`, and not read as parameters. */
  readonly rawBody?: boolean;
  /** Answers through the exchange, or throws a Failure or an HttpError. */
  handle(exchange: Exchange): void | Promise<void>;
}
