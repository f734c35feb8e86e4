import { Failure } from '../../../src/base/failure.js';
import { toJson } from '../../../src/tick/data/row.js';
import { errorLine, HttpError, statusOf } from '../../http/http-error.js';
import type { ApiReply, ApiRequest } from '../calls.js';
import type { Runner } from '../runner.js';
import { type Endpoint, JsonText } from './endpoint.js';
import { PAGE_ENDPOINTS } from './page.js';
import { REPLAY_ENDPOINTS } from './replays.js';
import { SERVER_ENDPOINTS } from './server-info.js';
import { TASK_ENDPOINTS } from './tasks.js';
import { TOPIC_ENDPOINTS } from './topics.js';

const WRITE: Endpoint = {
  route: 'POST /write',
  handle: ({ runner, body, query }) => runner.write(body.toString(), query),
};

function under(prefix: string, endpoints: readonly Endpoint[], changesDefinitions = false) {
  return endpoints.map((endpoint) => {
    const [method, path] = endpoint.route.split(' ') as [string, string];
    const pattern = new RegExp(`^${prefix}${path.replace(/:\w+/g, '([^/]+)').replace(/\*\w+/, '(.+?)')}/?$`);
    return { endpoint, method, pattern, commits: changesDefinitions && method !== 'GET' };
  });
}

const KAPACITOR = '/kapacitor/v1(?:preview)?';
const ROUTES = [
  ...under(`(?:${KAPACITOR})?`, [WRITE]),
  ...under(KAPACITOR, [...TASK_ENDPOINTS, ...TOPIC_ENDPOINTS], true),
  ...under(KAPACITOR, [...REPLAY_ENDPOINTS, ...SERVER_ENDPOINTS]),
  ...under('/tasks/api', PAGE_ENDPOINTS),
];

export async function answer(runner: Runner, { method, path, query, body }: ApiRequest): Promise<ApiReply> {
  try {
    if (runner.stopping.signal.aborted) throw new Failure('not-ready', 'The server is stopping');
    const candidates = ROUTES.filter(({ pattern }) => pattern.test(path));
    const route = candidates.find((each) => each.method === method);
    if (!route && candidates.length > 0)
      throw new HttpError(405, `This route takes ${candidates.map((each) => each.method).join(', ')}`);
    if (!route) throw new HttpError(404, 'There is no such route');
    const parts = route.pattern.exec(path)!.slice(1).map(decodeURIComponent);
    const call = {
      runner,
      parts,
      query: new URLSearchParams(query),
      body: Buffer.from(body.buffer, body.byteOffset, body.byteLength),
    };
    const value = await route.endpoint.handle(call);
    if (route.commits) runner.commits.commit();
    return value === undefined
      ? { status: 204, body: '' }
      : { status: route.endpoint.status ?? 200, body: value instanceof JsonText ? value.text : toJson(value) };
  } catch (error) {
    const status = statusOf(error);
    if (status === 500) runner.log.error({ err: error }, `${method} ${path} failed`);
    return { status, body: JSON.stringify({ error: errorLine(error) }) };
  }
}
