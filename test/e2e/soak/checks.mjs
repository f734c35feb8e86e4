import assert from 'node:assert/strict';

export const HOSTS = Array.from({ length: 20 }, (_, host) => host);
export const HISTORY = 12 * 3600;

export const valueAt = (host, time) => ((time / 60) % 97) * 100 + host;

const now = () => Math.floor(Date.now() / 1000);
const pathOf = (host) => `h${String(host).padStart(2, '0')}.load`;

/** One point a minute, also for the time that the run will take, so that both servers hold it all from the start. */
export function* knownLines(seconds) {
  for (let time = now() - (now() % 60) - 2 * HISTORY; time < now() + seconds + 600; time += 60) {
    for (const host of HOSTS) yield `load,host=${pathOf(host).slice(0, 3)} value=${valueAt(host, time)} ${time}`;
  }
}

export const AUTH = {
  token: 'admin',
  users: [
    { name: 'by-path', token: 'by-path', paths: ['h0*.load'] },
    { name: 'by-tag', token: 'by-tag', tags: { host: ['h04', 'h15'] }, event_tags: ['other'] },
  ],
};

/** Each kind of request: given a picker of numbers, what to send, and how to check a 200. */
export function requestKinds(acknowledged) {
  const render = (pick, target, expected) => {
    const until = now() - (pick(2) ? 0 : pick(HISTORY / 2));
    const from = until - 120 - pick(HISTORY / 2);
    const first = from - (from % 60) + 60;
    const times = Array.from({ length: Math.floor(until / 60) - first / 60 + 1 }, (_, i) => first + i * 60);
    return {
      path: `/render?${new URLSearchParams({ target, from, until, format: 'json', ...(pick(5) ? {} : { noCache: 1 }) })}`,
      check: (series) =>
        assert.equal(
          JSON.stringify(series.map(({ datapoints }) => datapoints)),
          JSON.stringify(expected.map((at) => times.map((time) => [at(time), time]))),
          `wrong points for ${target}`,
        ),
    };
  };
  const ofHost = (host) => (time) => valueAt(host, time);
  let posted = 0;
  return {
    one: (pick, host = pick(HOSTS.length)) => render(pick, pathOf(host), [ofHost(host)]),
    all: (pick) => render(pick, '*.load', HOSTS.map(ofHost)),
    sum: (pick) =>
      render(pick, 'sumSeries(*.load)', [(time) => HOSTS.reduce((sum, host) => sum + valueAt(host, time), 0)]),
    shifted: (pick) => render(pick, 'timeShift(h03.load,"1h")', [(time) => valueAt(3, time - 3600)]),
    tagged: (pick) => render(pick, "seriesByTag('host=~h1')", HOSTS.slice(10).map(ofHost)),
    byPath: (pick) => ({ ...render(pick, '*.load', HOSTS.slice(0, 10).map(ofHost)), token: 'by-path' }),
    byTag: (pick) => ({
      ...render(pick, 'sumSeries(*.load)', [(time) => valueAt(4, time) + valueAt(15, time)]),
      token: 'by-tag',
    }),
    teamEvents: () => ({
      path: '/events/get_data?from=-1d&until=%2B1h',
      token: 'by-tag',
      check: (events) => assert.deepEqual(events, [], 'another team’s events are shown'),
    }),
    far: (pick) => render(pick, 'far.h07.load', [ofHost(7)]),
    find: () => ({
      path: '/metrics/expand?query=*.load',
      check: ({ results }) => assert.deepEqual(results, HOSTS.map(pathOf)),
    }),
    post: (_, what = `event ${++posted}`) => ({
      path: '/events/',
      init: { method: 'POST', body: JSON.stringify({ what, tags: ['soak'] }) },
      check: () => acknowledged.push(what),
    }),
    events: (_, known = acknowledged.length) => ({
      path: '/events/get_data?from=-1d&until=%2B1h',
      check(events) {
        const stored = new Set(events.map(({ what }) => what));
        assert.equal(stored.size, events.length, 'an event is doubled');
        assert.deepEqual(
          acknowledged.slice(0, known).filter((what) => !stored.has(what)),
          [],
          'events are lost',
        );
      },
    }),
  };
}
