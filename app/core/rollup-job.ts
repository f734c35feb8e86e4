import { isDeepStrictEqual } from 'node:util';
import type { InfluxClient } from '../../finder/influx/index.js';
import { clientPerUrl, managedRollups, type RollupStatus, RollupUpkeep } from '../../finder/rollups/index.js';
import { sectionNames } from '../../finder/section-names.js';
import { formatDuration } from '../../src/base/duration.js';
import type { Config } from '../config/config.js';
import type { Job, JobContext, JobDefinition, JobStatus } from './job.js';

const LABELS = ['section', 'url', 'rollup'] as const;
type Labels = Record<(typeof LABELS)[number], string>;

interface Running {
  readonly section: string;
  readonly client: InfluxClient;
  readonly upkeep: RollupUpkeep;
}

export const rollupJob: JobDefinition = { name: 'rollups', create: (context) => new RollupJob(context) };

/** Runs an `Upkeep` for each URL of each section that has managed rollups. */
class RollupJob implements Job {
  #settings: unknown;
  #running: Running[] = [];

  constructor(private readonly context: JobContext) {
    const gauge = (name: string, help: string, read: (status: RollupStatus) => number | undefined): void =>
      context.metrics.labelledGauge(name, help, {
        labels: LABELS,
        combine: 'max',
        read: () =>
          this.#statuses().flatMap(([labels, status]) => {
            const value = read(status);
            return value === undefined ? [] : [[labels, value] as const];
          }),
      });
    gauge('rollup_lag_seconds', 'How much time that is due has not been rolled up.', ({ lag }) => lag);
    gauge('rollup_failing', '1 if it is not set up, or its upkeep fails.', ({ error }) => Number(error !== undefined));
    gauge('rollup_held_rows', 'Rows kept although raw points of theirs have gone.', ({ held }) => held);

    const counter = (name: string, help: string, read: (status: RollupStatus) => number): void => {
      const metric = context.metrics.counter(name, help, LABELS);
      Object.assign(metric, {
        collect: () => {
          metric.reset();
          for (const [labels, status] of this.#statuses()) metric.inc(labels, read(status));
        },
      });
    };
    counter('rollup_written_rows_total', 'Rows written for the first time.', ({ created }) => created);
    counter(
      'rollup_repairs_total',
      'Rows that differed from the raw data, and were mended.',
      ({ repaired }) => repaired,
    );
  }

  start(config: Config): Promise<void> {
    return this.reconfigure(config);
  }

  async reconfigure({ finder: { sections } }: Config): Promise<void> {
    const names = sectionNames(sections);
    const wanted = sections.map((section, i) => ({
      name: names[i]!,
      connection: section.connection,
      rollups: managedRollups(section),
      writes: section.rollupUpkeep !== false,
    }));
    if (isDeepStrictEqual(wanted, this.#settings)) return;
    this.#settings = wanted;
    await this.stop();

    const { observer, log, checkShare } = this.context;
    for (const { name, connection, rollups, writes } of wanted.filter(({ rollups }) => rollups.length > 0)) {
      for (const client of clientPerUrl({ connection }, observer)) {
        const share = checkShare(client.settings.urls[0]!);
        this.#running.push({
          section: name,
          client,
          upkeep: new RollupUpkeep(client, rollups, { writes, share, log }),
        });
      }
    }
  }

  async stop(): Promise<void> {
    const running = this.#running.splice(0);
    await Promise.all(running.map(({ upkeep }) => upkeep.stop()));
    for (const { client } of running) client.close();
  }

  status(): JobStatus {
    if (this.#running.length === 0) return { state: 'off' };
    const detail = this.#statuses().find(([, { error }]) => error)?.[1].error;
    return { state: detail === undefined ? 'running' : 'failing', detail };
  }

  #statuses(): [Labels, RollupStatus][] {
    return this.#running.flatMap(({ section, client, upkeep }) =>
      upkeep.status().map((status): [Labels, RollupStatus] => {
        return [{ section, url: client.settings.urls[0]!, rollup: formatDuration(status.every) }, status];
      }),
    );
  }
}
