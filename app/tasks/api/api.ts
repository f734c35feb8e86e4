import { Failure } from '../../../src/base/failure.js';
import { toJson } from '../../../src/tick/data/row.js';
import { errorLine, HttpError, statusOf } from '../../http/http-error.js';
import type { ApiReply, ApiRequest } from '../calls.js';
import type { Runner } from '../runner.js';
import { ALERTMANAGER_ENDPOINTS } from './alertmanager.js';
import type { ApiEndpoint } from './endpoint.js';
import { ON_CALL_ENDPOINTS } from './on-call.js';
import { PAGE_ENDPOINTS } from './page.js';
import { REPLAY_ENDPOINTS } from './replays.js';
import { SERVER_ENDPOINTS } from './server-info.js';
import { SERVICE_TEST_ENDPOINTS } from './service-tests.js';
import { TASK_ENDPOINTS } from './tasks.js';
import { TOPIC_ENDPOINTS } from './topics.js';

const WRITE: ApiEndpoint = {
  route: 'POST /write',
  handle: ({ runner, body, query }) => runner.write(new TextDecoder().decode(body), query),
};

function under(prefix: string, endpoints: readonly ApiEndpoint[], changesDefinitions = false) {
  return endpoints.map((endpoint) => {
    const [method, path] = endpoint.route.split(' ') as [string, string];
    const pattern = new RegExp(`^${prefix}${path.replace(/:\w+/g, '([^/]+)').replace(/\*\w+/, '(.+?)')}/?$`);
    return { endpoint, method, pattern, commits: changesDefinitions && method !== 'GET' };
  });
}

const KAPACITOR = '/kapacitor/v1(?:preview)?';
const ALERTMANAGER = '/api/v2';
const ROUTES = [
  ...under(`(?:${KAPACITOR})?`, [WRITE]),
  ...under(KAPACITOR, [...TASK_ENDPOINTS, ...TOPIC_ENDPOINTS], true),
  ...under(KAPACITOR, [...REPLAY_ENDPOINTS, ...SERVER_ENDPOINTS, ...SERVICE_TEST_ENDPOINTS]),
  ...under(ALERTMANAGER, ALERTMANAGER_ENDPOINTS),
  ...under('/tasks/api', [...PAGE_ENDPOINTS, ...ON_CALL_ENDPOINTS]),
];

export async function answer(runner: Runner, { method, path, query, body, caller }: ApiRequest): Promise<ApiReply> {
  try {
    if (runner.stopping.signal.aborted) throw new Failure('not-ready', 'The server is stopping');
    const candidates = ROUTES.filter(({ pattern }) => pattern.test(path));
    const route = candidates.find((each) => each.method === method);
    if (!route && candidates.length > 0)
      throw new HttpError(405, `This route takes ${candidates.map((each) => each.method).join(', ')}`);
    if (!route) throw new HttpError(404, 'There is no such route');
    if (caller.hasOnlyAlerts && !route.endpoint.isForAlerts)
      throw new Failure('forbidden', `The user ${caller.name!} does not have "tasks" in its "can"`);
    const parts = route.pattern.exec(path)!.slice(1).map(decodeURIComponent);
    const call = {
      runner,
      parts,
      caller,
      query: new URLSearchParams(query),
      body: Buffer.from(body.buffer, body.byteOffset, body.byteLength),
    };
    const value = await route.endpoint.handle(call);
    if (route.commits) runner.commitChanges(caller);
    return value === undefined
      ? { status: 204, body: '' }
      : { status: route.endpoint.status ?? 200, body: toJson(value) };
  } catch (error) {
    const status = statusOf(error);
    if (status === 500) runner.log.error({ err: error }, `${method} ${path} failed`);
    const text = errorLine(error);
    return { status, body: JSON.stringify(path.startsWith(ALERTMANAGER) ? text : { error: text }) };
  }
}
