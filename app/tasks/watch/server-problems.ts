import { systemClock } from '../../../finder/clock.js';
import { InfluxError, ql } from '../../../finder/influx/index.js';
import { withTimeout } from '../../../src/base/clock.js';
import { messageOf } from '../../../src/base/failure.js';
import type { Peer } from '../../core/calls.js';
import { JOB_STATUSES } from '../../core/processes/protocol.js';
import { outageSubject } from '../runner/outages.js';
import type { TaskServices } from '../task-services.js';
import type { OwnProblem } from './own-alerts.js';

const LIMIT = { milliseconds: 5000, message: 'InfluxDB did not answer within 5 s' };

/** Asks InfluxDB something small, since a login that it now refuses would otherwise show only at the next scan. */
async function influxProblems(services: TaskServices): Promise<OwnProblem[]> {
  const connections = services.config.finder.sections.map(({ connection }) => connection);
  const byUrl = new Map(connections.map((connection) => [connection.urls[0]!, connection]));
  const found = [...byUrl].map(async ([url, connection]): Promise<OwnProblem[]> => {
    try {
      const client = services.clientOf(connection);
      await withTimeout(systemClock, LIMIT, (signal) => client.query([ql`SHOW RETENTION POLICIES`], { signal }));
      return [];
    } catch (error) {
      // A server that refuses only this statement is up, and the index says which databases are missing.
      if (error instanceof InfluxError && error.fault === 'refused') return [];
      // If tasks meet the same outage, it is still one alert.
      const isTasks = url === services.settings.clusters[0]!.connection.urls[0];
      return [
        { kind: 'feed', subject: outageSubject(isTasks ? '' : url), level: 'CRITICAL', message: messageOf(error) },
      ];
    }
  });
  return (await Promise.all(found)).flat();
}

async function jobProblems(primary: Peer): Promise<OwnProblem[]> {
  // A primary that does not answer is stopping, or takes this process with it.
  const statuses = await primary.call(JOB_STATUSES, undefined, { timeoutMs: LIMIT.milliseconds }).catch(() => ({}));
  return Object.entries(statuses).flatMap(([name, { state, detail = '' }]): OwnProblem[] =>
    state === 'failing' && name !== 'tasks'
      ? [{ kind: 'job', subject: name, level: 'WARNING', message: `The ${name} job fails: ${detail}` }]
      : [],
  );
}

/** What is wrong with the parts of the server that do not run tasks. */
export async function serverProblems(services: TaskServices, primary: Peer): Promise<OwnProblem[]> {
  const influx = await influxProblems(services);
  // Every job fails while InfluxDB does, and that is one problem.
  return influx.length > 0 ? influx : jobProblems(primary);
}
