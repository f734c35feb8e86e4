import { exec } from 'node:child_process';
import { promisify } from 'node:util';
import { describe, expect, it } from 'vitest';
import { startPlumbago } from '../../support/plumbago.js';
import { skipChromium } from '../../support/servers.mjs';
import { explorerConfig, explorerLines } from './explorer-data.js';
import {
  button,
  copied,
  editor,
  eventually,
  forgive,
  item,
  legend,
  now,
  open,
  page,
  textOf,
  useExplorer,
} from './explorer-page.js';

describe.skipIf(skipChromium)('the explorer and its server', () => {
  const site = useExplorer(explorerLines(now), { reindex_interval: 1 });

  it('says "Loading" for as long as InfluxDB hangs', async () => {
    let resume;
    const resumed = new Promise((resolve) => (resume = resolve));
    site.proxy.intercept = ({ q }) => q.startsWith('SELECT') && resumed;
    await open({ target: 'web1.cpu.idle' });
    await eventually(textOf('#chart[aria-busy=true] .notice')).toBe('Loading…');
    resume(false);
    await eventually(legend).toEqual(['web1.cpu.idle=90']);
    expect(await textOf('#chart .notice')()).toBe('');
  });

  it('drops its banners when InfluxDB comes back, and finds a new host', async () => {
    await open({ target: 'web1.cpu.user' });
    await item('user').waitFor();
    site.proxy.intercept = ({ response }) => response.destroy();
    await eventually(textOf('#index-status')).toContain('may be incomplete');
    await button('Refresh now').click();
    await page.locator('#chart.stale').waitFor();

    await site.influx.write('explorer', [`cpu,host=web3 user=1 ${now}`]);
    site.proxy.intercept = undefined;
    await eventually(() => page.locator('#index-status:visible, #failure:visible, #chart.stale').count()).toBe(0);
    await item('web3').waitFor();
    expect(await item('user').getAttribute('aria-selected')).toBe('true');
    forgive(502);
  });

  it('drops a warning with the target that caused it', async () => {
    await open({ target: 'web1.cpu.user ) junk' });
    await eventually(textOf('#caution')).toContain('junk');
    await editor().fill('scael(web1.cpu.user, 2)');
    await page.keyboard.press('Enter');
    await eventually(textOf('#failure')).toContain('Unknown function');
    expect(await page.locator('#caution').isHidden()).toBe(true);
    forgive(400);
  });

  it.each([
    [{ token: 'secret-1' }, 'anyone', 'PLUMBAGO_TOKEN'],
    [{ username: "o'neil", password: 'secret-1' }, "o'neil", 'PLUMBAGO_PASSWORD'],
  ])('works under auth %j, and copies a curl command with a place for the secret', async (auth, username, variable) => {
    const guarded = await startPlumbago({ ...explorerConfig(site.influx.url), auth });
    try {
      await open({}, { root: guarded.url, httpCredentials: { username, password: 'secret-1' } });
      for (const name of ['web2', 'cpu', 'user']) await item(name).click();
      await eventually(legend).toEqual(['web2.cpu.user=30']);
      const command = await copied('Copy curl');
      expect(command).not.toContain('secret-1');
      const { stdout } = await promisify(exec)(command, { env: { PATH: process.env.PATH, [variable]: 'secret-1' } });
      expect(JSON.parse(stdout)).toMatchObject([{ target: 'web2.cpu.user' }]);
    } finally {
      await page.goto('about:blank');
      await guarded.stop();
    }
  });
});
