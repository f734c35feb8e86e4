import { onTestFinished } from 'vitest';
import { wallClock } from '../../../finder/clock.js';
import { SILENT } from '../../../finder/observer.js';
import { RollupUpdater } from '../../../finder/rollups/updater.js';
import { clientPerUrl, managedRollups } from '../../../finder/rollups/target.js';
import { plumbago } from '../../support/cli.js';
import { newDb, openFinder, settingsOf } from '../../support/finder.js';

export const [HOUR, DAY] = [3600, 86_400];
export const NOW = Math.floor(wallClock() / HOUR) * HOUR;

/** A database with these lines and a 5m rollup in its config. `create` holds clauses for CREATE DATABASE. */
export async function newSite(influx, lines, keys = {}, create = '') {
  const db = newDb();
  await influx.query(`CREATE DATABASE ${db} ${create}`);
  await influx.write(db, lines);
  const influxdb = { url: influx.url, db, rollups: [{ every: '5m', keep: '90d' }], ...keys };
  const rows = async (q) => (await influx.query(q, db)).results[0].series?.flatMap(({ values = [] }) => values) ?? [];
  const config = (changes) => ({ influxdb: { ...influxdb, ...changes } });
  return {
    db,
    rows,
    influxdb,
    write: (more) => influx.write(db, more),
    /** `command` is the words after `plumbago`. */
    run: (command, changes) => plumbago(command.split(' '), config(changes)),
    open: (changes) => openFinder(config(changes)),
    updaters: (changes) => updatersOf(config(changes)),
    policies: async () => Object.fromEntries(await rows('SHOW RETENTION POLICIES')),
    rolledUp: async (measurement = 'm') =>
      (await rows(`SELECT sum(count_v) FROM plumbago_v2_5m.${measurement}`))[0]?.[1] ?? 0,
    /** Leaves only the rollups, under a raw policy that says so. */
    expire: () =>
      influx.query(
        `DROP RETENTION POLICY autogen ON ${db}; CREATE RETENTION POLICY raw ON ${db} DURATION 1h REPLICATION 1 DEFAULT`,
      ),
    async dropShardsBefore(time) {
      const { columns, values } = (await influx.query('SHOW SHARDS')).results[0].series.find(({ name }) => name === db);
      for (const shard of values.map((row) => Object.fromEntries(columns.map((name, i) => [name, row[i]])))) {
        const isOld = shard.retention_policy === 'autogen' && Date.parse(shard.end_time) <= time * 1000;
        if (isOld) await influx.query(`DROP SHARD ${shard.id}`);
      }
    },
  };
}

/** What a server that has just started would run, to be stepped by the test. */
function updatersOf(config) {
  const [section] = settingsOf(config).sections;
  const [client] = clientPerUrl(section, SILENT);
  onTestFinished(() => client.close());
  return managedRollups(section).map((rollup) => new RollupUpdater(client, rollup, { writes: true, log: SILENT.log }));
}

/**
 * Catches up, and goes through each stretch so many times, with no pauses. The first round compares counts and sums,
 * and the second every point. Gives the first error, if there is one.
 */
export async function settle(updaters, rounds = 2) {
  for (const updater of updaters) {
    while (await updater.keepUp());
    for (const round of Array(rounds).fill(updater.rounds).flat()) {
      while (updater.mayCheck && (await updater.check(round)));
    }
  }
  return updaters.map((updater) => updater.status().error).find(Boolean);
}
