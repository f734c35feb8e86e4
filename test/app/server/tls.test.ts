import { copyFileSync, rmSync, writeFileSync } from 'node:fs';
import { get } from 'node:https';
import { text } from 'node:stream/consumers';
import { afterAll, expect, it, onTestFinished } from 'vitest';
import { parseConfig } from '../../../app/config/config.js';
import { Daemon } from '../../../app/demo/daemon.js';
import { selfSignedCertificate } from '../../support/influx.mjs';
import { PLUMBAGO_BIN, temporaryConfig } from '../../support/plumbago-process.mjs';
import { freePorts, waitFor } from '../../support/servers.mjs';
import { useSmallSite } from '../../support/small-site.js';

const site = useSmallSite();
const [first, second] = [selfSignedCertificate(), selfSignedCertificate()];
afterAll(() => [first, second].forEach(({ dir }) => rmSync(dir, { recursive: true })));

it.each([1, 2])(
  'with %d worker(s), serves HTTPS, renews the certificate on SIGHUP, and keeps it if the next is bad',
  async (workers) => {
    const { dir, file, remove } = temporaryConfig(
      site.config({ workers, tls: { cert_file: 'cert.pem', key_file: 'key.pem' } }),
    );
    const install = ({ caFile, keyFile }: typeof first) => {
      copyFileSync(caFile, `${dir}/cert.pem`);
      copyFileSync(keyFile, `${dir}/key.pem`);
    };
    const [port] = await freePorts(1);
    const ready = (ca: string) =>
      new Promise<string>((resolve) => {
        get({ host: '127.0.0.1', port, path: '/ready', ca, agent: false }, (response) => resolve(text(response))).on(
          'error',
          (error) => resolve(error.message),
        );
      });
    const trusts = async ({ ca }: typeof first) => (await ready(ca)) === 'ready\n' && (await ready(ca)) === 'ready\n';
    install(first);
    const server = new Daemon({
      file: process.execPath,
      args: [PLUMBAGO_BIN, 'serve', '--config', file, '--port', String(port)],
      isUp: () => trusts(first),
    });
    onTestFinished(() => server.kill().then(remove));
    await server.start();
    await waitFor(() => server.output.includes(`Listening on https://127.0.0.1:${port}`));
    expect(await trusts(second)).toBe(false);

    install(second);
    process.kill(server.pid!, 'SIGHUP');
    await waitFor(() => trusts(second));

    writeFileSync(`${dir}/cert.pem`, first.ca);
    process.kill(server.pid!, 'SIGHUP');
    await waitFor(() => server.output.includes('not a certificate and its key'));
    expect(await trusts(second)).toBe(true);
    process.kill(server.pid!, 'SIGTERM');
    expect(await server.exit).toBe(0);
  },
);

it('names the file that cannot be used', () => {
  const load = (key: string) => () => parseConfig(`tls: {cert_file: ${first.caFile}, key_file: ${key}}`);
  expect(load('/absent.pem')).toThrow(/tls: key_file cannot be read/);
  expect(load(PLUMBAGO_BIN)).toThrow('key_file is not a PEM file');
});
