import { pino } from 'pino';
import { tasksSchema } from '../../../../app/config/tasks/schema.js';
import { taskSettings } from '../../../../app/config/tasks/settings.js';
import { Metrics } from '../../../../app/core/monitoring/metrics.js';
import { answer } from '../../../../app/tasks/api/api.js';
import { SideloadFiles } from '../../../../app/tasks/files/sideload-files.js';
import { Runner } from '../../../../app/tasks/runner.js';
import { Store } from '../../../../app/tasks/storage/store.js';
import { environmentOf } from '../../../../app/tasks/task-services.js';
import { Failure } from '../../../../src/base/failure.js';
import { ManualClock } from '../../../support/manual-clock.js';
import { MemoryInflux } from './memory-influx.js';

/** A whole hour, in epoch seconds. */
export const START = 1_700_002_800;

const asYaml = (value) =>
  Array.isArray(value)
    ? value.map(asYaml)
    : typeof value === 'object'
      ? new Map(Object.entries(value).map(([key, item]) => [key, asYaml(item)]))
      : String(value);

function compareKeys(a, b) {
  const at = a.findIndex((part, i) => part !== b[i]);
  return at < 0 ? 0 : a[at] < b[at] ? -1 : 1;
}

/**
 * The real runner on a clock that the test moves, with its disk, InfluxDB and receivers in memory. A receiver is named
 * by its URL, and `answer(url, event)` may throw to play its failure.
 */
export class SimulatedServer {
  readonly clock = new ManualClock(START * 1000);
  readonly influx = new MemoryInflux();
  readonly clusters = [this.influx];
  /** By the JSON of their keys. */
  readonly records = new Map();
  isDiskFull = false;
  /** The alerts that receivers have taken, and the Graphite events that are stored. */
  readonly taken = [];
  readonly events = [];
  /** What Alertmanagers and the heartbeat's watcher have taken. */
  readonly posts = [];
  serverProblems = [];
  caller = { name: 'ann', hasOnlyAlerts: false };
  answer = () => undefined;
  query = async () => [];
  graphite = async () => ({ series: [], warnings: [] });
  scale = undefined;
  runner;
  #life;

  constructor(public tasks = {}) {}

  /** The true time in epoch seconds, whatever the machine's clock says. */
  get now() {
    return START + Math.floor(this.clock.elapsed() / 1000);
  }

  config() {
    const context = { env: {}, ownConnection: {}, resolve: String, warn: () => undefined };
    const tasks = taskSettings(tasksSchema.parse(asYaml({ data_dir: 'state', ...this.tasks })), context);
    return { tasks, limits: { timeout: 60, depth: 100, memoryBytes: Infinity } };
  }

  services() {
    const services = {
      configure: (config) =>
        Object.assign(services, { config, settings: config.tasks, environment: environmentOf(config, config.tasks) }),
      sideloads: new SideloadFiles(() => undefined),
      pointSources: this.clusters,
      query: async (query) => (this.influx.checkUp(), this.query(query)),
      graphite: (...run) => this.graphite(...run),
      client: () => ({ ping: async () => this.influx.checkUp(), query: async () => [] }),
      forgetIdle: () => undefined,
      close: () => undefined,
    };
    return services.configure(this.config());
  }

  start() {
    const life = (this.#life = { isOver: false });
    this.runner = new Runner({
      clock: this.clock,
      log: pino({ enabled: false }),
      metrics: new Metrics(),
      store: new Store(this.#database(life)),
      services: this.services(),
      network: {
        send: async (deliveries) => this.#send(life, deliveries),
        scale: (...call) => this.scale(...call),
        transmit: async (transmission) => this.#transmit(life, transmission),
      },
      names: { othersThan: async () => undefined, fieldsOf: async () => ['v'], missingPath: async () => ({}) },
      serverProblems: async () => this.serverProblems,
      report: () => undefined,
    });
    // A feed that fails is an unhandled rejection, which fails the test.
    void this.runner.start().ended;
    return this;
  }

  /** From now on the runner reaches neither the disk nor a receiver. */
  async kill() {
    this.#life.isOver = true;
    await this.stop();
  }

  async stop() {
    let isStopped = false;
    const stopping = this.runner.stop().finally(() => (isStopped = true));
    for (await this.clock.advance(0); !isStopped;) await this.clock.advance(100);
    await stopping;
  }

  async restart() {
    await this.stop();
    this.start();
  }

  /** `eachSecond` is called before each second passes. */
  async pass(seconds, eachSecond = undefined) {
    if (!eachSecond) await this.clock.advance(seconds * 1000);
    else for (let i = 0; i < seconds; i++) await this.clock.advance((await eachSecond(this.now), 1000));
  }

  async call(method, path, body = undefined) {
    const [route, query = ''] = path.split('?');
    const text = typeof body === 'object' ? JSON.stringify(body) : (body ?? '');
    const reply = await answer(this.runner, {
      method,
      path: route,
      query,
      body: Buffer.from(text),
      caller: this.caller,
    });
    return { status: reply.status, body: reply.body && JSON.parse(reply.body) };
  }

  async api(method, path, body = undefined) {
    const reply = await this.call(method, `/kapacitor/v1${path}`, body);
    if (reply.status >= 300) throw new Error(`${method} ${path}: ${reply.status} ${reply.body.error}`);
    await this.clock.advance(0);
    return reply.body;
  }

  define(id, script, dbs = ['db']) {
    return this.api('POST', '/tasks', {
      id,
      script,
      status: 'enabled',
      dbrps: dbs.map((db) => ({ db, rp: 'autogen' })),
    });
  }

  /** As `kapacitor define` does. */
  async edit(id, script) {
    for (const change of [{ script }, { status: 'disabled' }, { status: 'enabled' }])
      await this.api('PATCH', `/tasks/${id}`, change);
  }

  /** Under `feed: write`. A line with no time gets the present one. */
  write(lines) {
    return this.api('POST', '/write?db=db&rp=autogen&precision=s', lines);
  }

  async overview() {
    return (await this.call('GET', '/tasks/api/overview')).body;
  }

  /** What a receiver has taken, as `id LEVEL`. */
  sentTo(url) {
    return this.taken.filter((each) => each.url === url).map(({ event }) => `${event.id} ${event.level}`);
  }

  #transmit(life, { url, body }) {
    if (life.isOver) throw new Error('The server has been killed');
    this.answer(url);
    this.posts.push({ url, at: this.now, body: body && JSON.parse(body) });
  }

  #send(life, deliveries) {
    if (life.isOver) throw new Error('The server has been killed');
    for (const { kind, handler, event, content } of deliveries) {
      if (kind === 'event' || kind === 'write') this.influx.checkUp();
      if (kind === 'event') this.events.push(content);
      if (kind !== 'alert') continue;
      this.answer(handler.options.url, event);
      this.taken.push({ url: handler.options.url, event });
    }
  }

  #database(life) {
    const { records } = this;
    return {
      path: 'memory',
      get: (key) => records.get(JSON.stringify(key)),
      range(prefix, reverse) {
        const start = JSON.stringify(prefix).slice(0, -1);
        const found = [...records]
          .filter(([key]) => key.startsWith(start))
          .map(([key, value]) => ({ key: JSON.parse(key), value }));
        return found.sort((a, b) => compareKeys(a.key, b.key) * (reverse ? -1 : 1));
      },
      write: (changes) => {
        if (this.isDiskFull) throw new Failure('not-ready', 'The disk is full');
        for (const [key, value] of life.isOver ? [] : changes) {
          if (value === undefined) records.delete(JSON.stringify(key));
          else records.set(JSON.stringify(key), value);
        }
      },
      removals: {
        add: (keys) => keys.forEach((key) => life.isOver || records.delete(JSON.stringify(key))),
        clear: () => undefined,
      },
      close: async () => undefined,
    };
  }
}

export const PAGER = 'http://pager';

/** A threshold on the field `v` of each host, which tells `url` of each change. */
export const threshold = (measurement = 'm', url = PAGER, more = '') =>
  `stream|from().measurement('${measurement}').groupBy('host')|alert().id('{{ .Tags.host }}').warn(lambda: "v" > 3).crit(lambda: "v" > 5).stateChangesOnly()${more}.post('${url}')`;

export const deadman = (interval, url = PAGER) =>
  `stream|from().measurement('m').groupBy('host')|deadman(0.0, ${interval}, lambda: isPresent("host")).id('dead {{ .Tags.host }}').stateChangesOnly().post('${url}')`;
