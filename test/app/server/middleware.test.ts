import { once } from 'node:events';
import type { AddressInfo } from 'node:net';
import express from 'express';
import { expect, it, onTestFinished } from 'vitest';
import { createPlumbago } from '../../../app/index.js';
import { form } from '../../support/plumbago.js';
import { waitFor } from '../../support/servers.mjs';
import { namesIn, useSmallSite, WINDOW } from '../../support/small-site.js';

const site = useSmallSite();

it('works under a prefix, behind the host’s body parsers, and passes on what it does not know', async () => {
  const plumbago = await createPlumbago({ config: site.config({ influxdb: { log_level: 'silent' } }) });
  const host = express()
    .use(express.json(), express.urlencoded())
    .use('/graphite', plumbago.middleware)
    .get('/graphite/mine', (_, response) => response.send('mine'))
    .listen(0, '127.0.0.1');
  onTestFinished(async () => {
    host.close();
    await plumbago.close();
  });
  await once(host, 'listening');
  const url = `http://127.0.0.1:${(host.address() as AddressInfo).port}/graphite`;
  await waitFor(async () => (await fetch(`${url}/ready`)).ok);

  const parameters = { ...WINDOW, target: ['a.one', 'a.two'] };
  for (const response of [
    await fetch(`${url}/render?${form(parameters)}`),
    await fetch(`${url}/render`, { method: 'POST', body: form(parameters) }),
    await fetch(`${url}/render`, {
      method: 'POST',
      body: JSON.stringify(parameters),
      headers: { 'content-type': 'application/json' },
    }),
  ]) {
    expect(namesIn(await response.json())).toEqual(parameters.target);
  }
  expect(await (await fetch(`${url}/mine`)).text()).toBe('mine');
});
