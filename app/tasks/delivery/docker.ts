import { excerpt } from '../../../src/base/excerpt.js';
import { messageOf } from '../../../src/base/failure.js';
import { JSON_TYPE } from '../../../src/tick/handlers/http-post.js';
import type { SwarmCluster } from '../../config/tasks/settings.js';
import { type HttpReply, httpRequest } from './http-request.js';

const TIMEOUT_MS = 10_000;
const CONFLICT_ATTEMPTS = 5;
/** Marks numbers while they pass through JSON.parse as text, since a spec's 64-bit limits would be rounded. */
const NUMBER_MARK = '\u0000number:';

interface Service {
  readonly ID: string;
  readonly Version: { readonly Index: string };
  readonly Spec: { readonly Mode?: { readonly Replicated?: { Replicas?: string | number } } };
}

const markNumbers = (json: string): string =>
  json.replace(/"[^"\\]*(?:\\.[^"\\]*)*"|-?\d[\d.eE+-]*/g, (text) =>
    text.startsWith('"') ? text : JSON.stringify(NUMBER_MARK + text),
  );
const unmarkNumbers = (json: string): string => json.replace(/"\\u0000number:([\d.eE+-]+)"/g, '$1');
const unmarked = (value: string | number): string => String(value).replace(NUMBER_MARK, '');

function complaint({ status, body }: HttpReply): string {
  return `Docker answered HTTP ${status}: ${excerpt(/"message":\s*"(.*)"/.exec(body)?.[1] ?? body, 300)}`;
}

function request({ tls }: SwarmCluster, server: string, path: string, body?: string): Promise<HttpReply> {
  const socketPath = server.startsWith('unix://') ? server.slice('unix://'.length) : undefined;
  const url = new URL(`${socketPath ? 'http://docker' : server.replace(/\/$/, '')}${path}`);
  const common = { timeoutMs: TIMEOUT_MS, connection: { ...tls, socketPath } };
  return httpRequest(
    url,
    body === undefined ? { ...common, method: 'GET' } : { ...common, method: 'POST', headers: JSON_TYPE, body },
  );
}

/**
 * Asks the managers in order, until one answers. With no version in the path, each speaks its own. `isRepeat` says that
 * an earlier one may have got the request, and its reply was lost.
 */
async function ask(cluster: SwarmCluster, path: string, body?: string): Promise<HttpReply & { isRepeat: boolean }> {
  let failure: unknown;
  let isRepeat = false;
  for (const server of cluster.servers) {
    try {
      const reply = await request(cluster, server, path, body);
      // A node that is no longer a manager answers 503.
      if (reply.status !== 503) return { ...reply, isRepeat };
      failure = complaint(reply);
      isRepeat = true;
    } catch (error) {
      failure = error;
      isRepeat ||= (error as { cause?: { syscall?: string } }).cause?.syscall !== 'connect';
    }
  }
  throw new Error(`Cannot reach Docker: ${messageOf(failure)}`);
}

async function readService(cluster: SwarmCluster, name: string) {
  const found = await ask(cluster, `/services/${name}`);
  if (found.status !== 200) throw new Error(complaint(found));
  const service = JSON.parse(markNumbers(found.body)) as Service;
  const replicated = service.Spec.Mode?.Replicated;
  if (!replicated) throw new Error(`The service ${name} is not in replicated mode`);
  return { ...service, replicated, replicas: Number(unmarked(replicated.Replicas ?? 0)) };
}

/** Sets a service's replicas to what `decide` makes of the present number. The rest of its spec goes back as it came. */
export async function scaleService(
  cluster: SwarmCluster,
  name: string,
  decide: (replicas: number) => number | undefined,
): Promise<void> {
  if (!/^\w[\w.-]*$/.test(name)) throw new Error(`'${excerpt(name)}' is not the name of a service`);
  for (let attempt = 1; ; attempt++) {
    const { ID, Version, Spec, replicated, replicas } = await readService(cluster, name);
    const wanted = decide(replicas);
    if (wanted === undefined) return;
    replicated.Replicas = wanted;
    const path = `/services/${encodeURIComponent(ID)}/update?version=${unmarked(Version.Index)}`;
    const reply = await ask(cluster, path, unmarkNumbers(JSON.stringify(Spec))).catch(
      (error: unknown) => error as Error,
    );
    if (!(reply instanceof Error) && reply.status === 200) return;
    const failure = reply instanceof Error ? reply : new Error(complaint(reply));
    if (reply instanceof Error || reply.isRepeat) {
      // The update may have been applied, and deciding again would then scale twice for one point.
      if ((await readService(cluster, name)).replicas === wanted) return;
      throw failure;
    }
    const isConflict = reply.status === 409 || reply.body.includes('out of sequence');
    if (!isConflict || attempt === CONFLICT_ATTEMPTS) throw failure;
  }
}
