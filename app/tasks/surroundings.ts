import { InfluxClient } from '../../finder/influx/client.js';
import type { Observer } from '../../finder/observer.js';
import { PointReader } from '../../finder/points/point-reader.js';
import { runTaskQuery } from '../../finder/points/task-query.js';
import { getOrInsert } from '../../src/base/collections.js';
import { Failure, messageOf } from '../../src/base/failure.js';
import { parseTarget } from '../../src/graphite/target/parse-target.js';
import { recordOf, singleField } from '../../src/tick/data/records.js';
import { fromSeconds, type Nanos, toSeconds } from '../../src/tick/data/time.js';
import type { Environment, ReadSeries, Sources } from '../../src/tick/engine/ports.js';
import type { Config } from '../config/config.js';
import type { TaskSettings } from '../config/tasks/settings.js';
import { openScope, render } from '../core/render.js';
import type { Services } from '../core/services.js';

export function environmentOf({ limits }: Config, settings: TaskSettings, serverId = ''): Environment {
  return {
    server: { hostname: settings.hostname, clusterId: serverId, serverId },
    limits: settings.limits,
    receivers: settings.receivers,
    deadman: settings.deadman,
    influxClusters: settings.clusters.map(({ name }) => name).filter(Boolean),
    swarmClusters: settings.swarms.map(({ id }) => id),
    checkTarget(target) {
      try {
        return parseTarget(target, limits.depth).dropped?.fault.message;
      } catch (error) {
        return messageOf(error);
      }
    },
  };
}

/** The config in force, and the InfluxDB clusters and the Graphite engine as tasks read them. */
export class Surroundings implements Sources {
  /** Reads the default cluster. */
  readonly points = new PointReader(() => this.client(''));
  readonly #clients = new Map<string, InfluxClient>();
  config!: Config;
  settings!: TaskSettings;
  environment!: Environment;

  constructor(
    config: Config,
    private readonly services: () => Services,
    private readonly observer: Observer,
    readonly serverId = '',
  ) {
    this.configure(config);
  }

  configure(config: Config): void {
    this.config = config;
    this.settings = config.tasks!;
    this.environment = environmentOf(config, this.settings, this.serverId);
  }

  /** The empty name is the default cluster. */
  client(name: string): InfluxClient {
    const { clusters } = this.settings;
    const connection = (name ? clusters.find((cluster) => cluster.name === name) : clusters[0])?.connection;
    if (!connection) throw new Failure('not-ready', `The config has no influxdb section named '${name}'`);
    return getOrInsert(this.#clients, JSON.stringify(connection), () => new InfluxClient(connection, this.observer));
  }

  async query(cluster: string, db: string, statement: string): Promise<ReadSeries[]> {
    const { timeout } = this.config.limits;
    const signal = AbortSignal.timeout(Math.ceil(timeout * 1000));
    try {
      return await runTaskQuery(this.client(cluster), statement, this.settings.limits.bufferedPoints, { db, signal });
    } catch (error) {
      throw signal.aborted
        ? new Failure('timeout', `InfluxDB did not answer within ${timeout} s (limits.timeout)`)
        : error;
    }
  }

  /** Renders as of `until`, so that a run that is made up for later sees what it would have seen on time. */
  async graphite(target: string, from: Nanos, until: Nanos): Promise<ReadSeries[]> {
    const services = this.services();
    // Graphite's ranges leave out their start and include their end.
    const range = { from: Math.ceil(toSeconds(from)) - 1, until: Math.ceil(toSeconds(until)) - 1 };
    if (range.from >= range.until) return [];
    const found = await render(services, { targets: [target], range }, openScope(services, { now: range.until }));
    const { bufferedPoints } = this.settings.limits;
    if (found.reduce((sum, { values }) => sum + values.length, 0) > bufferedPoints) {
      throw new Failure(
        'over-limit',
        `The target gives more than ${bufferedPoints} points (tasks.limits.buffered_points)`,
      );
    }
    return found.map(({ name, tags, start, step, values }) => ({
      name,
      tags: recordOf(Object.entries(tags)),
      points: [...values].flatMap((value, i) => {
        const time = fromSeconds(start + i * step);
        return Number.isNaN(value) || time >= until ? [] : [{ time, fields: singleField('value', value) }];
      }),
    }));
  }

  close(): void {
    for (const client of this.#clients.values()) client.close();
  }
}
