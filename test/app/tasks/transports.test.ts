import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { createServer as createProxy } from 'node:http';
import { createServer } from 'node:https';
import { connect } from 'node:net';
import { expect, it, onTestFinished, vi } from 'vitest';
import { post } from '../../../app/tasks/delivery/post.js';
import { selfSignedCertificate } from '../../support/influx.mjs';
import { startReceiver } from '../../support/tasks.mjs';

it('follows a redirect on the same host, but never from HTTPS to HTTP', async () => {
  const plain = await startReceiver();
  const { dir, ca, keyFile } = selfSignedCertificate();
  const locations = { '/within': '/end', '/downgrade': `${plain.url}/end` };
  const secure = createServer({ cert: ca, key: readFileSync(keyFile) }, ({ url }, response) =>
    (locations[url] ? response.writeHead(307, { location: locations[url] }) : response).end(),
  );
  await once(secure.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => {
    plain.stop();
    secure.close().closeAllConnections();
    rmSync(dir, { recursive: true });
  });
  const statusAt = async (path) => {
    const url = `https://127.0.0.1:${secure.address().port}${path}`;
    return (await post({ kind: 'http', url, headers: { authorization: 'secret' }, body: '', skipVerify: true })).status;
  };
  expect([await statusAt('/within'), await statusAt('/downgrade'), plain.requests]).toEqual([200, 307, []]);
});

it('goes through HTTPS_PROXY and HTTP_PROXY, but not to this machine', async () => {
  const plain = await startReceiver();
  const { dir, ca, keyFile } = selfSignedCertificate();
  const secure = createServer({ cert: ca, key: readFileSync(keyFile) }, (_, response) => response.writeHead(201).end());
  const asked = [];
  // The names exist only for this proxy, which sends everything to the test's own servers.
  const proxy = createProxy(({ url }, response) => response.writeHead(202).end(void asked.push(url)));
  proxy.on('connect', ({ url }, socket) => {
    asked.push(url);
    socket.write('HTTP/1.1 200 OK\r\n\r\n');
    socket
      .pipe(connect(secure.address().port, '127.0.0.1').on('error', () => undefined))
      .pipe(socket)
      .on('error', () => undefined);
  });
  for (const server of [secure, proxy]) await once(server.listen(0, '127.0.0.1'), 'listening');
  for (const name of ['https_proxy', 'http_proxy']) vi.stubEnv(name, `http://127.0.0.1:${proxy.address().port}`);
  vi.stubEnv('no_proxy', '');
  onTestFinished(() => {
    vi.unstubAllEnvs();
    plain.stop();
    for (const server of [secure, proxy]) server.close().closeAllConnections();
    rmSync(dir, { recursive: true });
  });
  const statuses = [];
  for (const url of ['https://pager.invalid/a', 'http://pager.invalid/b', plain.url])
    statuses.push((await post({ kind: 'http', url, headers: {}, body: '', skipVerify: true })).status);
  expect([statuses, asked]).toEqual([
    [201, 202, 200],
    ['pager.invalid:443', 'http://pager.invalid/b'],
  ]);
});
