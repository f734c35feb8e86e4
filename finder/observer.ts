import type { CacheLevel } from '../src/base/trace.js';

/** The part of a pino logger that the finder uses. */
export interface Log {
  debug(details: object, message: string): void;
  info(details: object, message: string): void;
  warn(details: object, message: string): void;
}

/** How the finder reports what it does, for logs and metrics. */
export interface Observer {
  readonly log: Log;
  influxQuery(outcome: 'ok' | 'error' | 'cancelled', seconds: number): void;
  cacheLookup(level: CacheLevel, hits: number, misses: number): void;
  diskCacheFailure(): void;
  memcachedFailure(): void;
  indexScan(outcome: 'ok' | 'error', seconds: number): void;
}

const ignore = (): void => undefined;

export const SILENT: Observer = {
  log: { debug: ignore, info: ignore, warn: ignore },
  influxQuery: ignore,
  cacheLookup: ignore,
  diskCacheFailure: ignore,
  memcachedFailure: ignore,
  indexScan: ignore,
};
