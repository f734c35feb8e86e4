import { hostOf, meanAt, userCpu } from './fleet-site.mjs';
import {
  ask,
  json,
  log,
  medians,
  milliseconds,
  quantile,
  residentMib,
  sampledDuring,
  verify,
  withQuery,
} from './measure.mjs';

/** A step of 10 s, so that few hours make many points. */
const serve = (fleet) => fleet.serve({ deltas: { 90000: 10 } }, { limits: { timeout: 600 } });
const renderUrl = ({ url }, until, target, points, more) =>
  withQuery(`${url}/render`, { target, from: until - points * 10, until, format: 'json', ...more });

/** The time of each small render that is made while `work` runs. */
export const smallRendersDuring = (url, work) => sampledDuring(work, () => milliseconds(() => ask(url)));

export async function fairness({ fleet: loaded, report }) {
  const fleet = await loaded();
  await fleet.catchUp();
  const server = await serve(fleet);
  const small = withQuery(`${server.url}/render`, { target: userCpu(3), from: '-1h', format: 'json' });
  verify('small', await (await fetch(small)).json(), 1, (one, time) => meanAt(hostOf(one), time, fleet.until, 10));
  for (const state of ['uncached', 'cached']) {
    log(`10 million points, ${state}`);
    const times = await smallRendersDuring(small, () => ask(renderUrl(server, fleet.until, 'scale(**,2)', 5000)));
    const detail = `${times.length} renders, median ${quantile(times, 0.5).toFixed(1)} ms`;
    report.amount(
      `A small render beside a 10-million-point one, ${state}: p99`,
      quantile(times, 0.99),
      'ms',
      { atMost: 100 },
      detail,
    );
  }
  await server.stop();
}

/** Each size gets a new server, and its memory is the growth of the resident size. */
export async function scaling({ fleet: loaded, report }) {
  const fleet = await loaded();
  async function cost(target, points) {
    const server = await serve(fleet);
    const sample = await json(`${server.url}/render`, {
      target: userCpu(1),
      from: fleet.until - 600,
      until: fleet.until,
      format: 'json',
    });
    verify('scaling', sample, 1, (_, time) => meanAt(1, time, fleet.until, 10));
    const idle = residentMib(server.pid);
    const url = renderUrl(server, fleet.until, target, points, { noCache: 1 });
    let time;
    const sizes = await sampledDuring(
      async () => ({ time } = await medians({ time: () => ask(url) }, { rounds: 3, warmUp: 0 })),
      () => residentMib(server.pid),
    );
    await server.stop();
    return { time, memory: Math.max(...sizes) - idle };
  }
  const base = await cost('web00*.**', 500);
  for (const [what, larger] of [
    ['series (200 to 2,000)', await cost('**', 500)],
    ['points (500 to 5,000)', await cost('web00*.**', 5000)],
  ]) {
    report.ratio(`Ten times the ${what}: time`, larger.time, base.time, 'the smaller', { atMost: 12 });
    report.ratio(`Ten times the ${what}: memory`, larger.memory, base.memory, 'the smaller', { atMost: 12 }, 'MiB');
  }
}
