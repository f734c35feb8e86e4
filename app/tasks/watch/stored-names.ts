import { LRUCache } from 'lru-cache';
import { systemClock } from '../../../finder/clock.js';
import { identifier, type InfluxClient, noneIfMissing, type Ql, ql } from '../../../finder/influx/index.js';
import { withTimeout } from '../../../src/base/clock.js';
import { getOrInsert } from '../../../src/base/collections.js';
import { openQueryContext } from '../../core/render.js';
import type { Services } from '../../core/services.js';
import { unmatchedParts } from '../../pages/unmatched.js';
import type { StoredNames } from './missing-names.js';

const LIMIT = { milliseconds: 3000, message: 'InfluxDB did not answer within 3 s' };
/** A database can have millions, and a hint is not worth reading them all. */
const MOST_COMPARED = 20_000;

export function storedNames(client: (cluster: string) => InfluxClient, services: () => Services): StoredNames {
  const answers = new LRUCache<string, Promise<string[]>>({ max: 200, ttl: 3000 });
  const list = (cluster: string, db: string, statement: Ql): Promise<string[]> =>
    getOrInsert(answers, JSON.stringify([cluster, db, statement]), async () => {
      const [found = []] = await withTimeout(systemClock, LIMIT, (signal) =>
        client(cluster).query([statement], { db, signal }).catch(noneIfMissing),
      );
      return found.flatMap(({ values = [] }) => values.map(([name]) => String(name)));
    });
  return {
    async othersThan(cluster, db, measurement) {
      const own = await list(cluster, db, ql`SHOW MEASUREMENTS WITH MEASUREMENT = ${identifier(measurement)}`);
      return own.length > 0 ? undefined : list(cluster, db, ql`SHOW MEASUREMENTS LIMIT ${MOST_COMPARED}`);
    },
    fieldsOf: (cluster, db, measurement) => list(cluster, db, ql`SHOW FIELD KEYS FROM ${identifier(measurement)}`),
    async missingPath(target) {
      const queryContext = openQueryContext(services(), { signal: AbortSignal.timeout(LIMIT.milliseconds) });
      const [{ path, nearest } = {}] = await unmatchedParts(services().store, target, queryContext);
      const [doubt] = queryContext.trace.warnings;
      if (doubt !== undefined) throw new Error(doubt);
      return { path, nearest: nearest?.path };
    },
  };
}
