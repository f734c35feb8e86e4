import { spawnPlumbago } from '../test/support/servers.mjs';
import { valueAt } from './fleet.mjs';
import { asGrafanaSends, ask, direct, json, medians, now, verify } from './measure.mjs';

const DB = 'carbon';
const COUNT = 1000;

/** The schema of InfluxDB's Graphite input with no templates: a measurement for each path. */
export async function measurements({ influx, report }) {
  const until = now() - (now() % 60);
  const times = Array.from({ length: 60 }, (_, i) => until - i * 60);
  const ids = Array.from({ length: COUNT }, (_, id) => id);
  await influx.write(
    DB,
    times.flatMap((time) => ids.map((id) => `stats.app${id}.hits value=${valueAt(id, time, false)} ${time}`)),
  );
  const server = await spawnPlumbago({ influxdb: { url: influx.url, db: DB } });

  const where = `time > ${until - 3600}s AND time < ${until + 60}s`;
  const directly = () =>
    direct(influx, DB, `SELECT mean(value) FROM /^stats\\.[^.]+\\.hits$/ WHERE ${where} GROUP BY time(60s) fill(none)`);
  for (const [spelling, target] of [
    ['bare', 'stats.*.hits'],
    ['wrapped', asGrafanaSends('stats.*.hits')],
  ]) {
    const parameters = { target, from: until - 3600, until, format: 'json', noCache: 1 };
    const expected = (one, time) => valueAt(Number(/\d+/.exec(one.target)[0]), time, false);
    verify(target, await json(`${server.url}/render`, parameters), COUNT, expected);
    const time = await medians(
      { direct: directly, ours: () => ask(`${server.url}/render`, parameters) },
      { warmUp: 4 },
    );
    report.ratio(`1,000 measurements, 1 h, \`noCache=1\`, ${spelling}`, time.ours, time.direct, 'direct', {
      atMost: 1.3,
    });
  }
  await server.stop();
}
