import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { launchChromium, skipChromium, startInflux } from '../../support/servers.mjs';
import { spawnTaskServer, startReceiver, temporaryFolder } from '../../support/tasks.mjs';

const eventually = (read) => expect.poll(read, { timeout: 30_000 });
const MARKUP = '<img/src=x/onerror=alert(1)>';
const START = 1_700_000_040;

describe.skipIf(skipChromium)('the tasks page', () => {
  let influx, receiver, folder, server, browser;

  beforeAll(async () => {
    [influx, receiver, browser] = await Promise.all([startInflux(), startReceiver(), launchChromium()]);
    // An hour at 10, but for ten minutes at 99 from the twentieth.
    const minutes = Array.from(
      { length: 60 },
      (_, i) => `web.load value=${i >= 20 && i < 30 ? 99 : 10} ${START + 60 * i}`,
    );
    await influx.write('db', minutes);
    folder = temporaryFolder({
      'tasks/hot.tick': `dbrp "db"."autogen"
stream|from().measurement('cpu').groupBy('host')|eval(lambda: "value" * 2.0).as('twice')
  |alert().id('{{ index .Tags "host" }}').crit(lambda: "twice" > 10).post('${receiver.url}')`,
    });
    server = await spawnTaskServer(influx, { feed: 'write', load: { dir: folder.path } });
  });
  afterAll(async () => {
    await Promise.all([browser?.close(), server?.stop(), influx?.stop(), receiver?.stop()]);
    folder?.remove();
  });

  async function open(path, { url } = server, options = {}) {
    const page = await browser.newPage({ timezoneId: 'UTC', ...options });
    page.setDefaultTimeout(30_000);
    const complaints = [];
    page.on('pageerror', (error) => complaints.push(error.message));
    page.on('dialog', (dialog) => void (complaints.push(dialog.type()), dialog.accept()));
    onTestFinished(async () => {
      await page.close();
      expect(complaints).toEqual([]);
    });
    await page.goto(url + path);
    const press = (name) => page.getByRole('button', { name, exact: true }).click();
    return { page, press, text: (selector) => eventually(() => page.innerText(selector)) };
  }

  it('takes a target from a draft through a backtest to a running task, which a bad edit leaves running', async () => {
    const { page, press, text } = await open('/tasks?target=web.load&threshold=90');
    await text('#nodes').toMatch(/graphite[^]*mean[^]*alert/);
    const script = await page.inputValue('#script');
    await page.fill('#script', script.replace('|mean', '|maen'));
    await text('.marked-error').toBe('maen');
    await text('#diagnostics').toMatch(/line 5: .*did you mean mean/);

    await page.fill('#script', script);
    await page.fill('#from', '2023-11-14 22:14');
    await page.fill('#until', '2023-11-14 23:14');
    await press('Backtest');
    // The mean of five minutes is over 90 for the six windows that lie wholly in the ten.
    await text('#backtest-tables').toMatch(/CRITICAL\s+web\.load\s+2023-11-14 22:39:00\s+6\smin/);
    const isRedAt = (share) =>
      page.evaluate(`{
        const [canvas, area] = [document.querySelector('canvas'), document.querySelector('.u-over')];
        const x = area.offsetLeft + area.offsetWidth * ${share};
        const [red, green] = canvas.getContext('2d').getImageData(x, area.offsetTop + 2, 1, 1).data;
        red > green + 50
      }`);
    await eventually(() => Promise.all([23, 28, 33].map((minute) => isRedAt(minute / 60)))).toEqual([
      false,
      true,
      false,
    ]);

    await press('Save and enable');
    await text('#task-health').toBe('Running');
    await page.fill('#script', `${script}.exec('true')`);
    await press('Save');
    await text('#save-failure').toMatch(/exec.*tasks\.allow/);
    expect(await server.get('/tasks/api/tasks/web_load')).toMatchObject({ script, executing: true });

    await page.fill('#script', `${script}|log()`);
    await press('Save');
    await text('#saved').toBe('Saved.');
    expect((await server.get('/tasks/api/tasks/web_load')).nodes.at(-1)).toMatchObject({ kind: 'log', counts: {} });

    await press('Delete');
    await page.getByRole('dialog').getByRole('button', { name: 'Delete' }).click();
    await text('#tasks').toContain('hot');
    expect(await page.innerText('#tasks')).not.toContain('web_load');
  });

  it('opens from the explorer’s “Alert on this”, and saves the task, with only a token set', async () => {
    const guarded = await spawnTaskServer(influx, {}, { config: { auth: { token: 'secret-1' } } });
    onTestFinished(() => guarded.stop());
    const httpCredentials = { username: 'anyone', password: 'secret-1' };
    const { page, press, text } = await open(`/?target=web.load&from=${START}&until=${START + 3600}`, guarded, {
      httpCredentials,
    });
    await eventually(() => page.getAttribute('.alert-link', 'href')).toContain('threshold=');
    await page.getByRole('link', { name: 'Alert on this' }).click();
    await eventually(() => page.inputValue('#script')).toContain("graphite('web.load')");
    await press('Save and enable');
    await text('#task-health').toBe('Running');

    await page.goto(`${guarded.url}/events`);
    await press('Add event');
    await page.keyboard.insertText('Alert set up');
    await page.keyboard.press('Enter');
    await text('.what').toBe('Alert set up');
  });

  it('shows what fires, what is dropped and what waits, and says when it is out of date', async () => {
    receiver.answer = () => 503;
    const { page, text } = await open('/tasks/');
    await text('#firing').toContain('Nothing is firing.');
    await server.write(`cpu,host=${MARKUP.replaceAll('=', '\\=')} value=6\ncpu,host=b other=1`);
    await text('#firing').toContain(`${MARKUP} is CRITICAL`);
    await text('#history').toContain(MARKUP);
    await text('#deliveries').toContain('Waiting to be delivered');
    await text('#tasks').toMatch(/Failing\s+hot/);

    await page.click('#tasks >> text=hot');
    await text('.node.faulty').toMatch(/eval[^]*2 in · 1 out[^]*1 dropped.*"value"/);
    expect([await page.isEditable('#script'), await page.isVisible('#save'), await page.isVisible('#delete')]).toEqual([
      false,
      false,
      false,
    ]);
    expect((await server.call('POST', '/tasks/api/tasks/hot/script', { script: 'stream' })).body.error).toContain(
      'hot.tick',
    );

    await server.kill();
    await text('#failure').toMatch(/cannot be reached.*how things stood at/);
    await server.restart();
    await text('#failure').toBe('');
  });
});
