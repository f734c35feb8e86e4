import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { parse, stringify } from 'yaml';
import { EXAMPLE_HOSTS } from '../support/chromium.mjs';
import { skipNginx, startNginx } from '../support/nginx.mjs';
import { rawRequest } from '../support/raw-request.mjs';
import { freePorts, launchChromium, skipChromium, spawnPlumbago, waitFor } from '../support/servers.mjs';
import { useSmallSite } from '../support/small-site.js';
import { temporaryFolder } from '../support/tasks.mjs';
import { readPage } from './pages.js';

const site = useSmallSite();
const { blocks } = readPage('docs/guides/proxy.md');
const block = (pattern) => blocks.find(({ code }) => pattern.test(code)).code;
const TASK = JSON.stringify({ id: 't', script: `dbrp "site"."autogen"\nstream|from().measurement('load')` });

describe.skipIf(skipNginx)('the guide to nginx and Grafana', () => {
  let folder, server, nginx, publicUrl;
  const makeSecrets = () => execFileSync('sh', ['-c', block(/openssl/)], { cwd: folder.path });
  const secret = (name) => readFileSync(join(folder.path, name), 'utf8').trim();

  beforeAll(async () => {
    folder = temporaryFolder();
    makeSecrets();
    const [port] = await freePorts(1);
    const config = block(/^public_url/)
      .replace('8080', port)
      .replaceAll('${file:', `\${file:${folder.path}/`);
    publicUrl = parse(config).public_url;
    server = await spawnPlumbago(config + stringify(site.config({ tasks: { data_dir: 'state' } })));
    const http = block(/^upstream/).replace('listen 8080', `listen 127.0.0.1:${port}`);
    nginx = await startNginx(http.replace('8888', server.port), port);
  });
  afterAll(async () => {
    await Promise.all([nginx?.stop(), server?.stop()]);
    folder.remove();
  });

  /** What Grafana's proxy sends for a viewer. */
  function asGrafana(method, path, body, password = secret('grafana-password')) {
    const [{ basicAuthUser }] = parse(block(/^apiVersion/)).datasources;
    const headers = {
      host: new URL(publicUrl).host,
      'content-type': 'application/x-www-form-urlencoded',
      'x-grafana-referer': 'https://grafana.example.org/d/abc123/hosts?var-secret=hunter2',
      'x-panel-id': '7',
    };
    const auth = `${basicAuthUser}:${password}`;
    return rawRequest(nginx.url + path, { method, body, headers, auth, localAddress: '127.0.0.1' });
  }

  it('lets Grafana read, even with a long variable, and nothing else', async () => {
    const names = Array.from({ length: 5000 }, (_, i) => `host-${i}`).join(',');
    expect((await asGrafana('POST', '/render', `format=json&target=a.{one,${names}}`)).body).toContain('"a.one"');
    expect((await asGrafana('GET', `/metrics/find?query=a.{one,${names}}`)).status).toBe(200);
    for (const [method, path, body] of [
      ['POST', '/kapacitor/v1/tasks', TASK],
      ['POST', '/write?db=site', 'load value=1'],
      ['GET', '/tasks/api/overview'],
      ['POST', '/events/', '{"what": "x"}'],
      ['DELETE', '/events/?id=1'],
    ])
      expect((await asGrafana(method, path, body)).status, path).toBe(403);
    expect((await rawRequest(`${nginx.url}/render?target=a.one`)).status).toBe(401);
  });

  it('logs the real client, the user and the dashboard, but not an address that a client claims', async () => {
    const { headers } = await asGrafana('GET', '/version');
    const line = (id) =>
      waitFor(() =>
        server
          .output()
          .split('\n')
          .find((each) => each.includes(`"${id}"`)),
      );
    const entry = JSON.parse(await line(headers['x-request-id']));
    expect(entry).toMatchObject({ user: 'grafana', dashboard: 'abc123', dashboard_name: 'hosts', panel: '7' });
    expect(server.output()).not.toContain('hunter2');
    const forwarded = { 'x-forwarded-for': '198.51.100.1, 192.0.2.7', 'x-request-id': 'forwarded' };
    await rawRequest(`${nginx.url}/version`, { headers: forwarded });
    expect(JSON.parse(await line('forwarded')).client).toBe('192.0.2.7');
  });

  it.skipIf(skipChromium)('saves an event from the page', async () => {
    const browser = await launchChromium(EXAMPLE_HOSTS);
    onTestFinished(() => browser.close());
    const page = await browser.newPage({ httpCredentials: { username: 'me', password: secret('admin-token') } });
    await page.goto(`${publicUrl}events/`);
    await page.getByRole('button', { name: 'Add event', exact: true }).click();
    await page.keyboard.insertText('Through nginx');
    await page.keyboard.press('Enter');
    await page.locator('.what', { hasText: 'Through nginx' }).waitFor();
    expect((await asGrafana('GET', '/events/get_data')).body).toContain('Through nginx');
  });

  it('takes a new secret at SIGHUP', async () => {
    const old = secret('grafana-password');
    makeSecrets();
    process.kill(server.pid, 'SIGHUP');
    await waitFor(() => server.output().includes('Reloaded the config'));
    expect((await asGrafana('GET', '/version', undefined, old)).status).toBe(401);
    expect((await asGrafana('GET', '/version')).status).toBe(200);
  });
});

it.skipIf(skipNginx)('behind a plain nginx with no users, a visitor reads and adds events, and no more', async () => {
  const server = await spawnPlumbago(site.config({ tasks: { data_dir: 'state', open: true } }));
  onTestFinished(server.stop);
  const [port] = await freePorts(1);
  const nginx = await startNginx(`server { listen 127.0.0.1:${port}; location / { proxy_pass ${server.url}; } }`, port);
  onTestFinished(nginx.stop);
  const status = async (method, path, body) => (await fetch(nginx.url + path, { method, body })).status;
  const { id } = await (await fetch(`${nginx.url}/events/`, { method: 'POST', body: '{"what": "x"}' })).json();
  expect(await status('GET', `/events/${id}`)).toBe(200);
  expect(await status('DELETE', `/events/${id}`)).toBe(403);
  expect(await status('POST', '/kapacitor/v1/tasks', TASK)).toBe(401);
  expect((await fetch(`${server.url}/kapacitor/v1/tasks`, { method: 'POST', body: TASK })).status).toBe(200);
  expect(await status('PATCH', '/kapacitor/v1/tasks/t', '{"status": "disabled"}')).toBe(401);
});
