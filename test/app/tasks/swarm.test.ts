import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { text } from 'node:stream/consumers';
import { afterAll, beforeAll, expect, it } from 'vitest';
import { selfSignedCertificate } from '../../support/influx.mjs';
import { freePorts, startInflux, waitFor } from '../../support/servers.mjs';
import { spawnTaskServer, temporaryFolder } from '../../support/tasks.mjs';

// Docker Engine is played by a mock, on a socket and a port of this test's own.
const specWith = (replicas) =>
  `{"Name":"web","Future":{"Bytes":9223372036854775807,"Text":"1"},"Mode":{"Replicated":{"Replicas":${replicas}}}}`;
const service = { replicas: 0, version: 1, updates: [], beforeUpdate: undefined };

async function engine(request, response) {
  const body = await text(request);
  if (request.url === '/services/web')
    return response.end(`{"ID":"id1","Version":{"Index":${service.version}},"Spec":${specWith(service.replicas)}}`);
  service.beforeUpdate?.();
  if (request.url !== `/services/id1/update?version=${service.version}`)
    return response.writeHead(500).end('{"message":"rpc error: update out of sequence"}');
  service.updates.push(body);
  Object.assign(service, { replicas: JSON.parse(body).Mode.Replicated.Replicas, version: service.version + 1 });
  if (service.losesReply) response.destroy();
  else response.end('{}');
  service.losesReply = false;
}

const folder = temporaryFolder();
const tls = selfSignedCertificate();
const keys = { cert: tls.ca, key: readFileSync(tls.keyFile), ca: tls.ca, requestCert: true };
const mocks = [
  http.createServer(engine).listen(`${folder.path}/mock.sock`),
  https.createServer(keys, engine).listen(0, '127.0.0.1'),
];
let influx, server;

beforeAll(async () => {
  if (!mocks[1].listening) await once(mocks[1], 'listening');
  influx = await startInflux();
  const [closed] = await freePorts(1);
  const servers = [closed, mocks[1].address().port].map((port) => `https://127.0.0.1:${port}`);
  const swarm = [
    { id: 'twice', servers: [0, 1].map(() => `unix://${folder.path}/mock.sock`) },
    { id: 'socket', servers: [`unix://${folder.path}/mock.sock`] },
    { id: 'tls', servers, 'ssl-ca': tls.caFile, 'ssl-cert': tls.caFile, 'ssl-key': tls.keyFile },
  ];
  server = await spawnTaskServer(influx, { feed: 'write', swarm });
});

afterAll(async () => {
  await Promise.all([server?.stop(), influx?.stop()]);
  for (const mock of mocks) mock.close();
  folder.remove();
});

it.each(['socket', 'tls'])('scales over %s, sees what others do, and retries a conflict', async (cluster) => {
  Object.assign(service, { replicas: 2, updates: [] });
  const replicas = 'if("qps" > 100, "replicas" + 1, "replicas")';
  await server.define(
    cluster,
    `stream|from().measurement('${cluster}')|swarmAutoscale().cluster('${cluster}').serviceName('web').currentField('replicas').replicas(lambda: ${replicas}).increaseCooldown(10s)`,
  );
  await server.write(`${cluster} qps=50 100\n${cluster} qps=200 101\n${cluster} qps=200 102`);
  const statistics = async () => (await server.api('GET', `/tasks/${cluster}`)).stats['node-stats'].swarm_autoscale2;
  await waitFor(async () => (await statistics()).cooldown_drops === 1);

  service.beforeUpdate = () =>
    Object.assign(service, { replicas: 7, version: service.version + 1, beforeUpdate: undefined });
  await server.write(`${cluster} other=1 110\n${cluster} qps=200 120`);
  await waitFor(async () => (await statistics()).increase_events === 2);
  expect(service.updates).toEqual([specWith(3), specWith(8)]);
  expect(await statistics()).toMatchObject({ decrease_events: 0, errors: 1 });
  const events = () => server.get(`/events/get_data?from=0&until=200&tags=scaling%20${cluster}`);
  await waitFor(async () => (await events()).length === 2);
  expect((await events()).map(({ when, what }) => [when, what])).toEqual([
    [101, 'Scaled web from 2 to 3 replicas'],
    [120, 'Scaled web from 7 to 8 replicas'],
  ]);
});

it('scales once where the reply to an update is lost, and the next manager calls it out of sequence', async () => {
  Object.assign(service, { replicas: 2, updates: [], losesReply: true });
  await server.define(
    'twice',
    `stream|from().measurement('twice')|swarmAutoscale().cluster('twice').serviceName('web').currentField('n').replicas(lambda: "n" + 1)`,
  );
  await server.write('twice v=1 100');
  await waitFor(
    async () => (await server.api('GET', '/tasks/twice')).stats['node-stats'].swarm_autoscale2.increase_events === 1,
  );
  expect(service.updates).toEqual([specWith(3)]);
});
