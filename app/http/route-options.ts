export type Method = 'GET' | 'POST' | 'PUT' | 'PATCH' | 'DELETE';

/**
 * What a route does. Grafana reads with POST, so the method cannot tell. `page` is a file of the pages, and `monitor` reads what describes the whole
 * server, `write` adds events, `edit` changes or deletes them, `tasks` is the tasks' API, and `feed` gives them points.
 */
export type Access = 'open' | 'page' | 'read' | 'monitor' | 'write' | 'edit' | 'tasks' | 'feed';

export function isForTasks(access: Access | undefined): boolean {
  return access === 'tasks' || access === 'feed';
}

/** Such a route always needs credentials where `auth` is set, and is refused to other sites' pages. */
export function changesState(access: Access | undefined): boolean {
  return access === 'write' || access === 'edit' || isForTasks(access);
}

/** The part of a route's declaration that chooses its middleware. */
export interface RouteOptions {
  /** Express paths. The first labels the route's metrics. A trailing slash is always optional. */
  readonly paths: readonly [string, ...string[]];
  /** Unset: GET and POST. HEAD goes with GET. Routes may share a path if their methods differ. */
  readonly methods?: readonly Method[];
  /** Unset: `read`. */
  readonly access?: Access;
  /** It takes a turn among `limits.concurrency`: with the renders, or in the queue of this name. */
  readonly queued?: boolean | string;
  /** Its errors are `{"error": …}`, as graphite-web's are there. */
  readonly jsonErrors?: boolean;
  /** The body is left in `context.body`, and not read as parameters. */
  readonly rawBody?: boolean;
  /** Its query context records how the request was answered. */
  readonly traced?: boolean;
}
