import { once } from 'node:events';
import http from 'node:http';
import { text } from 'node:stream/consumers';

/**
 * Stands in front of a real InfluxDB, to break its replies or to play a version that cannot run here.
 * `intercept({q, body, chunked, request, response, upstream})` returns true if it has taken over the response.
 */
export async function startInfluxProxy(target, { host = '127.0.0.1', base = '' } = {}) {
  const proxy = { intercept: undefined, queries: [], open: new Set() };
  const server = http.createServer(async (request, response) => {
    const body = await text(request);
    const q = new URLSearchParams(body).get('q') ?? '';
    const chunked = new URLSearchParams(body).has('chunked');
    if (q) proxy.queries.push(q);
    proxy.open.add(response);
    response.on('close', () => proxy.open.delete(response));
    if (!request.url.startsWith(`${base}/`)) return response.writeHead(404).end();
    const upstream = () =>
      fetch(target + request.url.slice(base.length), {
        method: request.method,
        headers: { 'content-type': request.headers['content-type'] ?? '' },
        body: request.method === 'GET' ? undefined : body,
      });
    if (await proxy.intercept?.({ q, body, chunked, request, response, upstream })) return;
    const reply = await upstream();
    const headers = ['content-type', 'x-influxdb-version'].map((name) => [name, reply.headers.get(name) ?? '']);
    response.writeHead(reply.status, Object.fromEntries(headers)).end(await reply.text());
  });
  await once(server.listen(0, host), 'listening');
  return Object.assign(proxy, {
    url: `http://${host.includes(':') ? `[${host}]` : host}:${server.address().port}${base}`,
    selects: () => proxy.queries.filter((q) => q.startsWith('SELECT')),
    stop() {
      server.closeAllConnections();
      server.close();
    },
  });
}
