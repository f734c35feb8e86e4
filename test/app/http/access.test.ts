import { describe, expect, it } from 'vitest';
import { ROUTES } from '../../../app/routes/routes.js';
import { useSmallSite } from '../../support/small-site.js';

const site = useSmallSite();
const basic = (credentials: string) => ({ authorization: `Basic ${Buffer.from(credentials).toString('base64')}` });
const auth = { username: 'ops', password: 'pä:ss', token: 'tok' };

/** The only write route here, which answers 400 once it is reached. */
const WRITE = '/tags/tagSeries';

describe('auth', () => {
  it('guards everything but /health, /ready and Kapacitor’s ping', async () => {
    const server = await site.serve({ auth });
    const status = async (path: string, headers = {}) => (await server.get(path, {}, { headers })).status;
    expect([await status('/health'), await status('/ready')]).toEqual([200, 200]);
    const guarded = ROUTES.flatMap(({ paths }) => paths).filter(
      (path) => !['/health', '/ready', '/kapacitor/v1/ping'].includes(path),
    );
    for (const path of [...guarded, '/nowhere', '//version']) {
      for (const method of ['GET', 'HEAD', 'POST', 'PUT', 'DELETE'])
        expect((await server.get(path.replace(/[:*]\w+/g, '1'), {}, { method })).status, `${method} ${path}`).toBe(401);
    }
    for (const headers of [basic('ops:pä:ss'), { authorization: 'bearer tok' }])
      expect(await status('/version', headers)).toBe(200);
    for (const headers of [
      basic('ops:pä'),
      basic('tok:tok'),
      { authorization: 'Bearer to' },
      { authorization: 'tok' },
    ]) {
      expect(await status('/version', headers)).toBe(401);
    }
    expect((await server.get('/version')).headers.get('www-authenticate')).toMatch(/^Basic /);
  });

  it('tells a write by its route, not its method', async () => {
    const server = await site.serve({ auth: { token: 'tok', protect: 'writes' } });
    const status = async (path: string, headers = {}) =>
      (await server.get(path, { format: 'json' }, { method: 'POST', headers })).status;
    expect([await status('/render'), await status(WRITE), await status(WRITE, basic('undefined:undefined'))]).toEqual([
      200, 401, 401,
    ]);
    expect(await status(WRITE, { authorization: 'Bearer tok' })).toBe(400);
  });
});

describe('CORS', () => {
  const allowed = (response: Response) => response.headers.get('access-control-allow-origin');

  it('echoes a listed origin, on errors and on preflights without credentials', async () => {
    const server = await site.serve({ auth, allowed_origins: ['grafana.example.org:3000', 'https://b.example.org/'] });
    const from = (origin: string, method = 'GET') => server.get('/render', {}, { method, headers: { origin } });
    for (const origin of ['http://grafana.example.org:3000', 'https://b.example.org'])
      expect(allowed(await from(origin))).toBe(origin);
    for (const origin of ['http://grafana.example.org', 'http://b.example.org', 'null'])
      expect(allowed(await from(origin))).toBeNull();
    const preflight = await from('https://b.example.org', 'OPTIONS');
    expect(preflight.status).toBe(204);
    expect(Object.fromEntries(preflight.headers)).toMatchObject({
      'access-control-allow-credentials': 'true',
      'access-control-allow-headers': expect.stringMatching(/Authorization, Content-Type/),
      vary: 'Origin',
    });
  });

  it('with open_cors lets any site read, and none write', async () => {
    const server = await site.serve({ open_cors: true });
    const post = (path: string, headers: Record<string, string>) => server.get(path, {}, { method: 'POST', headers });
    const foreign = { origin: 'http://other.example.org' };
    expect(allowed(await post('/version', foreign))).toBe('*');
    const write = await post(WRITE, foreign);
    expect([write.status, allowed(write)]).toEqual([403, null]);
    expect((await post(WRITE, { 'sec-fetch-site': 'cross-site' })).status).toBe(403);
    expect((await post(WRITE, { origin: server.url })).status).toBe(400);
  });
});
