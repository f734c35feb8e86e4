import { once } from 'node:events';
import { readFileSync, rmSync } from 'node:fs';
import { createServer } from 'node:https';
import { expect, it, onTestFinished } from 'vitest';
import { post } from '../../../app/tasks/delivery/transports.js';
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
