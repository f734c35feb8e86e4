import { z } from 'zod';
import { LEVELS } from '../../../src/tick/alerts/event.js';
import { Remote } from '../compare/remote.js';
import { DBRPS, VARS } from '../../tasks/definitions/definitions.js';

const PAGE_LENGTH = 100;
const UNIT_MS: Readonly<Record<string, number>> = { h: 3_600_000, m: 60_000, s: 1000, ms: 1 };

const TEMPLATE = z.object({ id: z.string(), script: z.string() });
const TASK = TEMPLATE.extend({
  'template-id': z.string().nullish(),
  dbrps: DBRPS.nullish(),
  vars: VARS.nullish(),
  status: z.string(),
});
const HANDLER = z.object({
  id: z.string(),
  kind: z.string(),
  match: z.string().nullish(),
  options: z.record(z.string(), z.unknown()).nullish(),
});
const EVENT = z.object({
  id: z.string(),
  state: z.object({
    level: z.enum(LEVELS),
    message: z.string().default(''),
    time: z.iso.datetime({ offset: true }),
    duration: z.union([z.string(), z.number()]).default(0),
  }),
});

export type KapacitorTask = z.output<typeof TASK>;
export type KapacitorEvent = Awaited<ReturnType<KapacitorApi['events']>>[number];

/** Go writes a duration as `1h2m3.5s`, or else in nanoseconds. */
function toMilliseconds(duration: string | number): number {
  if (typeof duration === 'number') return duration / 1e6;
  const parts = [...duration.matchAll(/([\d.]+)([a-zµ]+)/g)];
  return parts.reduce((sum, [, count, unit]) => sum + Number(count) * (UNIT_MS[unit!] ?? 0), 0);
}

/** Reads a running Kapacitor, and changes nothing in it. */
export class KapacitorApi {
  readonly #remote: Remote;

  /** `credentials` is `user:password` or a token. Those in the URL come first. */
  constructor(url: URL, credentials: string | undefined) {
    this.#remote = new Remote(new URL(url.href.replace(/\/kapacitor\/v1\/?$/, '')), credentials);
  }

  tasks(): Promise<KapacitorTask[]> {
    return this.#paged('tasks', TASK);
  }

  templates() {
    return this.#paged('templates', TEMPLATE);
  }

  async topics(): Promise<string[]> {
    return (await this.#list('alerts/topics', 'topics', z.object({ id: z.string() }))).map(({ id }) => id);
  }

  async handlers(topics: readonly string[]) {
    const all = [];
    for (const topic of topics) {
      const handlers = await this.#list(`${pathOf(topic)}/handlers`, 'handlers', HANDLER);
      all.push(...handlers.map((handler) => ({ topic, ...handler })));
    }
    return all;
  }

  /** The latest of each id. */
  async events(topics: readonly string[]) {
    const all = [];
    for (const topic of topics) {
      for (const { id, state } of await this.#list(`${pathOf(topic)}/events`, 'events', EVENT)) {
        const { level, message, time, duration } = state;
        const since = new Date(Date.parse(time) - toMilliseconds(duration)).toISOString();
        all.push({ topic, id, level, message, time, since });
      }
    }
    return all;
  }

  async #paged<Item extends { id: string }>(name: string, item: z.ZodType<Item>): Promise<Item[]> {
    const all = new Map<string, Item>();
    for (let before = -1; all.size > before && all.size % PAGE_LENGTH === 0;) {
      before = all.size;
      const parameters = { 'script-format': 'raw', limit: String(PAGE_LENGTH), offset: String(all.size) };
      for (const each of await this.#list(name, name, item, parameters)) all.set(each.id, each);
    }
    return [...all.values()];
  }

  async #list<Item>(path: string, member: string, item: z.ZodType<Item>, parameters = {}): Promise<Item[]> {
    const answer = await this.#remote.json(`/kapacitor/v1/${path}`, parameters);
    const result = z.object({ [member]: z.array(item).nullable() }).safeParse(answer);
    if (result.success) return result.data[member] ?? [];
    const [{ path: keys, message }] = result.error.issues as [z.core.$ZodIssue];
    throw new Error(`${this.#remote.url} did not answer /${path} as Kapacitor does: ${keys.join('.')}: ${message}`);
  }
}

const pathOf = (topic: string): string => `alerts/topics/${encodeURIComponent(topic).replaceAll('%3A', ':')}`;
