import { isDeepStrictEqual } from 'node:util';
import { systemClock, wallClock } from '../../finder/clock.js';
import { InfluxClient } from '../../finder/influx/index.js';
import type { Observer } from '../../finder/observer.js';
import { runTaskQuery, TaskPointReader } from '../../finder/points/index.js';
import type { ConnectionSettings } from '../../finder/settings.js';
import { withTimeout } from '../../src/base/clock.js';
import { getOrInsert, groupBy } from '../../src/base/collections.js';
import { Failure, messageOf } from '../../src/base/failure.js';
import { Binder } from '../../src/graphite/evaluation/bind.js';
import type { FunctionRegistry } from '../../src/graphite/functions/registry.js';
import { parseTarget } from '../../src/graphite/target/parse-target.js';
import { recordOf, singleField } from '../../src/tick/data/records.js';
import { fromSeconds, type Nanos, toSeconds } from '../../src/tick/data/time.js';
import type { TaskEnvironment, Sideloads } from '../../src/tick/engine/ports.js';
import type { ReadSeries, Rendered, Sources, TaskQuery } from '../../src/tick/queries/sources.js';
import type { Config } from '../config/config.js';
import type { TaskSettings } from '../config/tasks/settings.js';
import { openQueryContext, render } from '../core/render.js';
import type { Services } from '../core/services.js';
import { SideloadFiles } from './files/sideload-files.js';

export interface EnvironmentOptions {
  readonly serverId?: string;
  /** Unset: only a target's syntax is checked. */
  readonly functions?: () => FunctionRegistry;
  /** Unset: the files are read anew. */
  readonly sideloads?: Sideloads;
}

export function environmentOf(
  { limits, timeZone }: Config,
  settings: TaskSettings,
  { serverId = '', functions, sideloads = new SideloadFiles(() => settings.loadDir) }: EnvironmentOptions = {},
): TaskEnvironment {
  return {
    server: { hostname: settings.hostname, clusterId: serverId, serverId },
    limits: settings.limits,
    receivers: settings.receivers,
    deadman: settings.deadman,
    influxClusters: settings.clusters.map(({ name }) => name).filter(Boolean),
    swarmClusters: settings.swarms.map(({ id }) => id),
    sideloads,
    checkTarget(target) {
      try {
        const { expression, dropped } = parseTarget(target, limits.depth);
        if (dropped) return dropped.fault.message;
        const options = { now: wallClock(), zone: timeZone, targetBytes: limits.targetBytes };
        if (functions) new Binder(target, { ...options, functions: functions() }).bind(expression);
        return undefined;
      } catch (error) {
        return messageOf(error);
      }
    },
  };
}

/** Renders as of `until`, so that a run that is made up for later sees what it would have seen on time. */
export async function renderForTask(
  services: Services,
  target: string,
  from: Nanos,
  until: Nanos,
  period?: Nanos,
): Promise<Rendered> {
  // Graphite's ranges leave out their start and include their end.
  const range = { from: Math.ceil(toSeconds(from)) - 1, until: Math.ceil(toSeconds(until)) - 1 };
  if (range.from >= range.until) return { series: [], warnings: [] };
  const queryContext = openQueryContext(services, { now: range.until });
  const view = period ? { from: Math.ceil(toSeconds(until - period)) - 1, until: range.until } : undefined;
  const found = await render(services, { targets: [target], range, view }, queryContext);
  const { bufferedPoints } = services.config.tasks!.limits;
  if (found.reduce((sum, { values }) => sum + values.length, 0) > bufferedPoints)
    throw new Failure(
      'over-limit',
      `The target gives more than ${bufferedPoints} points (tasks.limits.buffered_points)`,
    );
  const series = found.map(({ name, tags, start, step, values }) => ({
    name,
    step,
    tags: recordOf(Object.entries(tags)),
    points: [...values].flatMap((value, i) => {
      const time = fromSeconds(start + i * step);
      return Number.isNaN(value) || time >= until ? [] : [{ time, fields: singleField('value', value) }];
    }),
  }));
  return { series, warnings: [...queryContext.trace.warnings] };
}

/** The config in force, and the InfluxDB clusters and the Graphite engine as tasks read them. */
export class TaskServices implements Sources {
  config!: Config;
  settings!: TaskSettings;
  environment!: TaskEnvironment;
  /** One for each enabled cluster. */
  pointSources: readonly TaskPointReader[] = [];
  readonly sideloads = new SideloadFiles(() => this.settings.loadDir);
  readonly #clients = new Map<string, InfluxClient>();

  constructor(
    config: Config,
    readonly graphite: Sources['graphite'],
    private readonly observer: Observer,
    private readonly options: EnvironmentOptions = {},
  ) {
    this.configure(config);
  }

  configure(config: Config): void {
    const { clusters } = config.tasks!;
    const hasSameClusters = this.pointSources.length > 0 && isDeepStrictEqual(clusters, this.settings.clusters);
    this.config = config;
    this.settings = config.tasks!;
    this.environment = environmentOf(config, this.settings, { ...this.options, sideloads: this.sideloads });
    if (hasSameClusters) return;
    // The server's own InfluxDB may be listed under a name too, and its points must not come twice.
    const names = groupBy(clusters, ({ connection }) => connection.urls[0]).map(([first], i) =>
      i === 0 ? '' : first!.name,
    );
    this.pointSources = names.map(
      (name) =>
        new TaskPointReader(
          name,
          () => this.client(name),
          () => this.settings.limits.bufferedPoints,
        ),
    );
  }

  /** The empty name is the default cluster. */
  client(name: string): InfluxClient {
    const { clusters } = this.settings;
    const connection = (name ? clusters.find((cluster) => cluster.name === name) : clusters[0])?.connection;
    if (!connection) throw new Failure('not-ready', `The config has no influxdb section named '${name}'`);
    return this.clientOf(connection);
  }

  clientOf(connection: ConnectionSettings): InfluxClient {
    return getOrInsert(this.#clients, JSON.stringify(connection), () => new InfluxClient(connection, this.observer));
  }

  query(query: TaskQuery): Promise<ReadSeries[]> {
    const { timeout } = this.config.limits;
    const limit = {
      milliseconds: timeout * 1000,
      message: `InfluxDB did not answer within ${timeout} s (limits.timeout)`,
    };
    return withTimeout(systemClock, limit, (signal) =>
      runTaskQuery(this.client(query.cluster), query, this.settings.limits.bufferedPoints, signal),
    );
  }

  forgetIdle(): void {
    for (const source of this.pointSources) source.forgetIdle();
  }

  close(): void {
    for (const client of this.#clients.values()) client.close();
  }
}
