import { LRUCache } from 'lru-cache';
import { getOrInsert } from '../../base/collections.js';
import { badRequest } from '../../base/failure.js';
import { didYouMean } from '../../base/nearest-name.js';
import { type AlertEvent, rankOf, wireEvent } from '../alerts/event.js';
import { type Message, pointsOf } from '../data/messages.js';
import { recordOf } from '../data/records.js';
import { toJson, toRow } from '../data/row.js';
import { Duration } from '../lambda/values.js';
import { type Data, GoEnum, GoMap, GoStruct } from '../templates/data.js';
import { GoTemplate, type TemplateUse } from '../templates/template.js';
import { GoTime } from '../templates/time-layout.js';
import type { HttpEndpoint, Receivers } from './receivers.js';
import type { HttpTransmission } from './transmission.js';

/** What the `post` handler and the `httpPost` node have in common. */
export interface PostOptions {
  readonly url: string;
  readonly endpoint: string;
  readonly headers: Readonly<Record<string, string>>;
  /** In nanoseconds. */
  readonly timeout: number;
  readonly 'capture-response': boolean;
  readonly 'skip-ssl-verification'?: boolean;
}

export const JSON_TYPE = { 'content-type': 'application/json' };

const templates = new LRUCache<string, GoTemplate>({ max: 1000 });

export function render(source: string, use: TemplateUse, data: () => Data): string {
  if (!source.includes('{{')) return source;
  return getOrInsert(templates, `${use} ${source}`, () => new GoTemplate(source, use)).render(data());
}

export function checkPost(options: PostOptions, receivers: Receivers): void {
  const { url } = endpointOf(options, receivers);
  if (!/^https?:\/\/|^\{\{/i.test(url))
    throw badRequest('needs an endpoint, or a URL that starts with http:// or https://');
  new GoTemplate(url);
  for (const [name, value] of Object.entries(options.headers)) {
    if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name) || /[\r\n\0]/.test(value))
      throw badRequest(`cannot send the header '${name}'`);
  }
}

/** Only the host: the rest of a URL often holds a token. */
export function describePost({ url, endpoint }: PostOptions): string {
  return endpoint ? `endpoint ${endpoint}` : (/^\w+:\/\/(?:[^/]*@)?([^/?#]*)/.exec(url)?.[1] ?? 'a URL');
}

function endpointOf({ url, endpoint }: PostOptions, { httppost }: Receivers): HttpEndpoint {
  if (!endpoint) return { endpoint, url, headers: {}, alertTemplate: '', rowTemplate: '' };
  const found = httppost.find((each) => each.endpoint === endpoint);
  if (found) return found;
  throw badRequest(
    `the config has no httppost endpoint '${endpoint}'${didYouMean(
      endpoint,
      httppost.map((each) => each.endpoint),
    )}`,
  );
}

function transmission(
  options: PostOptions,
  endpoint: HttpEndpoint,
  template: string,
  data: () => Data,
  json: () => unknown,
): HttpTransmission {
  const { basicAuth } = endpoint;
  const login: Record<string, string> = basicAuth?.username
    ? { authorization: `Basic ${Buffer.from(`${basicAuth.username}:${basicAuth.password}`).toString('base64')}` }
    : {};
  const headers = [template ? {} : JSON_TYPE, login, endpoint.headers, options.headers].flatMap((each) =>
    Object.entries<string>(each),
  );
  return {
    kind: 'http',
    url: render(endpoint.url, 'url', data),
    headers: Object.fromEntries(headers.map(([name, value]) => [name.toLowerCase(), value])),
    body: template ? render(template, 'text', data) : `${toJson(json())}\n`,
    timeoutMs: options.timeout / 1e6 || undefined,
    skipVerify: options['skip-ssl-verification'],
    quotesReply: options['capture-response'],
  };
}

/** The cells of each row, with its time as a time. */
function tableOf(message: Message): { columns: readonly string[]; rows: Data[][] } {
  const { columns = [], values = [] } = toRow(message);
  const points = pointsOf(message);
  return { columns, rows: values.map((cells, i) => [new GoTime(points[i]!.time), ...cells.slice(1)]) };
}

export function postEvent(event: AlertEvent, options: PostOptions, receivers: Receivers): HttpTransmission {
  const endpoint = endpointOf(options, receivers);
  const data = (): Data => {
    const { columns, rows } = tableOf(event.data);
    const row = new GoStruct(
      { Name: event.name, Tags: new GoMap(event.tags, ''), Columns: columns, Values: rows },
      'lower-case',
    );
    const members = { ID: event.id, Message: event.message, Details: event.details, Time: new GoTime(event.time) };
    const Data = new GoStruct({ Series: [row] }, 'lower-case', () => toJson(wireEvent(event).data));
    const [Level, PreviousLevel] = [event.level, event.previousLevel].map(
      (name) => new GoEnum(BigInt(rankOf(name)), name),
    );
    return new GoStruct(
      {
        ...members,
        Duration: new Duration(event.duration),
        Level,
        Data,
        PreviousLevel,
        Recoverable: event.recoverable,
        ...(event.link && { Link: event.link }),
      },
      'lower-case',
    );
  };
  return transmission(options, endpoint, endpoint.alertTemplate, data, () => wireEvent(event));
}

export function postRow(message: Message, options: PostOptions, receivers: Receivers): HttpTransmission {
  const endpoint = endpointOf(options, receivers);
  const data = (): Data => {
    const { columns, rows } = tableOf(message);
    const Values = rows.map((cells) => new GoMap(recordOf(columns.map((column, i) => [column, cells[i]]))));
    return new GoStruct({ Name: message.series.name, Tags: new GoMap(message.series.tags, ''), Values });
  };
  return transmission(options, endpoint, endpoint.rowTemplate, data, () => ({ series: [toRow(message)] }));
}
