import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { launchChromium, skipChromium, startInflux } from '../../support/servers.mjs';
import { spawnTaskServer, startReceiver, temporaryFolder } from '../../support/tasks.mjs';

const eventually = (read) => expect.poll(read, { timeout: 30_000 });
const MARKUP = '<img/src=x/onerror=alert(1)>';
const START = 1_700_000_040;
const NOW = Math.floor(Date.now() / 600_000) * 600;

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
    // Up to now: a counter that gains 600 every five minutes, and a day of 10 s points with one spike.
    await influx.write(
      'db',
      Array.from({ length: 100 }, (_, i) => `slow.total value=${600 * i} ${NOW - 300 * (100 - i)}`),
    );
    await influx.write(
      'db',
      Array.from({ length: 8640 }, (_, i) => `fast value=${i === 4000 ? 870 : 1} ${NOW - 10 * (8640 - i)}`),
    );
    await influx.write(
      'db',
      ['a', 'b'].map((name) => `twin.${name} value=1 ${NOW - 600}`),
    );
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

  /** A server of the test's own, on the same InfluxDB. */
  async function ownServer(tasks = {}, options = {}) {
    const own = await spawnTaskServer(influx, { feed: 'write', ...tasks }, options);
    onTestFinished(() => own.stop());
    return own;
  }

  const hot = (handlers) =>
    `stream|from().measurement('temp').groupBy('host')|alert().id('{{ .Tags.host }}').crit(lambda: "v" > 5).stateChangesOnly()${handlers}`;

  it('lets the person on call filter, silence, acknowledge and clear among 1,000 alerts, on a phone', async () => {
    const own = await ownServer();
    await own.define('temp', hot(''));
    for (const v of [7, 8])
      await own.write(Array.from({ length: 1000 }, (_, i) => `temp,host=h${i},dc=d${i % 10} v=${v}`).join('\n'));
    const { page, press, text } = await open('/tasks/', own, { viewport: { width: 360, height: 740 } });
    await text('#firing-count').toBe('1,000 alerts');
    expect(await page.evaluate('document.documentElement.scrollWidth')).toBe(360);
    await page.fill('#filter', 'host=h77');
    await text('#firing').toMatch(/1 of 1,000 alerts[^]*h77 is CRITICAL[^]*dc=d7[^]*v 8/);
    expect(await page.locator('.sparkline path').count()).toBe(1);
    const answer = async (action, why) => {
      await page.getByLabel('Why').fill(why);
      await page.getByLabel('Your name').fill('Ann');
      await page.getByRole('dialog').getByRole('button', { name: action }).click();
      await page.getByRole('dialog').waitFor({ state: 'detached' });
    };
    await press('Silence');
    await page.getByLabel('What').selectOption('Every alert with dc=d7');
    await answer('Silence', MARKUP);
    await text('#firing').toContain(`by Ann: ${MARKUP}`);
    await press('dc=d7');
    await text('#firing-count').toBe('100 of 1,000 alerts, 100 silenced');
    await press('End');
    await page.fill('#filter', 'host=h5');
    await text('#firing-count').toBe('1 of 1,000 alerts');
    await press('Acknowledge');
    await answer('Acknowledge', 'on it');
    await text('#firing').toContain('Acknowledged by Ann: on it');
    await press('Clear');
    await answer('Clear', 'retired');
    await text('#firing').toMatch(/0 of 999 alerts[^]*No alert fits/);
    await text('#history').toContain('h5 is OK: it was cleared by Ann (retired)');
  });

  it('draws the chart that a notification links to, for a user who may only see alerts', async () => {
    const auth = { token: 'admin', users: [{ name: 'ann', password: 'pw', can: ['alerts'] }] };
    const own = await ownServer({ open: false, load: { dir: folder.path } }, { config: { auth } });
    await influx.write(
      'db',
      [1, 9, 1].map((value, i) => `cpu,host=linked value=${value} ${START + 60 * i}`),
    );
    onTestFinished(() => influx.query('DROP MEASUREMENT cpu', 'db'));
    const query = new URLSearchParams({
      task: 'hot',
      alert: 'linked',
      group: '{"host":"linked"}',
      from: START,
      until: START + 600,
    });
    const { page, text } = await open(`/tasks/?${query}`, own, {
      httpCredentials: { username: 'ann', password: 'pw' },
    });
    await text('#alert-plots').toMatch(/twice at alert3[^]*host=linked/);
    await page.click('#alert-title >> text=hot');
    await text('#firing').toContain('Nothing is firing.');
    expect([await page.innerText('#failure'), await page.isVisible('#script')]).toEqual(['', false]);
  });

  it('names a measurement or path that does not exist, and shows its task as failing', async () => {
    const own = await ownServer({ feed: 'follow' });
    const scripts = {
      stream: "stream|from().measurement('fsat')|log()",
      query: `batch|query('SELECT value FROM "db"."autogen"."fsat"').period(1m).every(1m)|log()`,
      field: `batch|query('SELECT mean(valeu) FROM "db"."autogen"."fast"').period(1m).every(1m)|log()`,
      path: "batch|graphite('fsat').period(1m).every(1m)|log()",
      unwritten: "stream|from().measurement('humidity')|log()",
      drops: `stream|from().measurement('fast')|eval(lambda: "valeu" * 2.0).as('x')|log()`,
    };
    for (const [id, script] of Object.entries(scripts)) await own.define(id, script);
    const { page, text } = await open('/tasks/', own);
    for (const id of ['stream', 'query', 'field', 'path', 'drops'])
      await text('#tasks').toMatch(new RegExp(`Failing\\s+${id}`));
    await text('#tasks').toMatch(/No data\s+unwritten/);
    const problems = await page.innerText('#problems');
    expect(problems.match(/No measurement fsat; did you mean fast\?/g)).toHaveLength(2);
    expect(problems).toMatch(/No metric matches fsat; did you mean fast\?/);
    expect(problems).toMatch(/No field valeu; did you mean value\?/);
    expect(problems).toMatch(/eval2 of the task drops drops every point/);
    await page.click('#tasks >> text=query');
    await text('#diagnostics').toContain('No measurement fsat; did you mean fast?');
  });

  it.each([
    ["summarize(fast,'10min','sum')", '30m', 929],
    ['perSecond(slow.total)', '15m', 2],
    ['fast', '5m', 870],
  ])('“Alert on this” for %s has a period of %s, and a threshold above %d', async (target, period, peak) => {
    const { page } = await open(`/?${new URLSearchParams({ target, from: '-30d' })}`);
    await eventually(() => page.getAttribute('.alert-link', 'href')).toContain('threshold=');
    await page.getByRole('link', { name: 'Alert on this' }).click();
    await eventually(() => page.inputValue('#script')).toContain(`.period(${period})`);
    const script = await page.inputValue('#script');
    expect(Number(/"mean" > ([\d.]+)/.exec(script)[1])).toBeGreaterThan(peak);
    const low = { script: script.replace(/"mean" > [\d.]+/, '"mean" > 0.5'), from: '-1h' };
    expect((await server.call('POST', '/tasks/api/backtest', low)).body.episodeCount).toBe(1);
  });

  it('finds the step of a summary that has only one bucket', async () => {
    expect(
      (await server.call('POST', '/tasks/api/measure', { target: "summarize(twin.a,'30d','sum')" })).body.step,
    ).toBe(30 * 86_400);
  });

  it('keeps one of two series with the same name firing when the other falls', async () => {
    const own = await ownServer();
    const { page, press, text } = await open(
      `/tasks/?${new URLSearchParams({ target: "alias(twin.*,'one')", threshold: 5 })}`,
      own,
    );
    await eventually(() => page.inputValue('#script')).toContain('graphite');
    await page.fill(
      '#script',
      (await page.inputValue('#script')).replace('.every(1m)', '.every(1s)').replace(/period\(\w+\)/, 'period(10m)'),
    );
    const set = (values) =>
      influx.write(
        'db',
        Object.entries(values).map(([name, value]) => `twin.${name} value=${value} ${time}`),
      );
    const time = Math.floor(Date.now() / 1000) - 120;
    await set({ a: 90, b: 90 });
    await press('Save and enable');
    await text('#firing-count').toBe('2 alerts');
    await set({ b: 0 });
    await text('#firing-count').toBe('1 alert');
  });

  it('shows each task what it has waiting or refused, sends it again, and forgets a deleted task', async () => {
    const [own, dead] = [await ownServer(), await startReceiver()];
    onTestFinished(() => dead.stop());
    dead.answer = () => 503;
    for (const id of ['first', 'second'])
      await own.define(id, hot(`.post('${dead.url}')`).replace(".id('", `.id('${id} `));
    await own.write('temp,host=a v=9');
    await own.restartCleanly();
    const { page, press, text } = await open('/tasks/?task=second', own);
    await text('#deliveries').toMatch(/Waiting to be delivered[^]*post 127[^]*CRITICAL second a\s+1 waiting/);
    dead.answer = () => 400;
    // The task's events may be waiting too, in a row of their own.
    await page.locator('#deliveries tr', { hasText: 'post 127' }).getByRole('button', { name: 'Send again' }).click();
    await text('#deliveries').toMatch(/Refused[^]*CRITICAL second a\s+1 refused/);
    dead.answer = () => 200;
    await press('Send refused alerts again');
    await eventually(() => dead.taken.map(({ json }) => json.id)).toEqual(['second a']);

    dead.answer = () => 503;
    await own.api('DELETE', '/tasks/first');
    await own.api('DELETE', '/tasks/second');
    await own.define('other', hot(''));
    await page.goto(`${own.url}/tasks/`);
    await text('#deliveries').toContain('Waiting to be delivered');
    expect(await page.innerText('#firing')).toContain('Nothing is firing.');
    expect(await page.isVisible('#problems')).toBe(false);
    expect(await page.innerText('#changes')).toContain('second was deleted by a client of the API');
  });

  it('backtests from “today” in the browser’s zone', async () => {
    const { page, press, text } = await open('/tasks/?target=fast', server, { timezoneId: 'Asia/Kathmandu' });
    await text('#nodes').toContain('graphite');
    await page.fill('#from', 'yesterday');
    await page.fill('#until', 'today');
    await press('Backtest');
    await text('#backtest-status').toMatch(/From \S+ 00:00:00 to \S+ 00:00:00,/);
  });

  it('marks a missing quote and an unknown function, undoes Format, and refuses a name of spaces', async () => {
    const { page, press, text } = await open('/tasks/?new');
    await text('#nodes').toContain('graphite');
    const script = await page.inputValue('#script');
    await page.fill('#script', script.replace(".cpu')", '.cpu)'));
    await text('#diagnostics').toMatch(/line 2: the closing ' is missing/);
    await page.fill('#script', script.replace('servers.*.cpu', 'sumSeris(a.b)'));
    await text('#diagnostics').toMatch(/Error, line 2: .*sumSeris.*sumSeries/);
    await text('.marked-error').toContain('sumSeris');
    const dense = "batch|graphite('fast').period(5m).every(1m)|log()";
    await page.fill('#script', dense);
    await text('#nodes').toContain('log');
    await press('Format');
    expect(await page.inputValue('#script')).toContain('\n    |log()');
    await page.keyboard.press('Control+z');
    expect(await page.inputValue('#script')).toBe(dense);
    await page.fill('#name', '   ');
    await press('Save and enable');
    await text('#save-failure').toBe('Give the task a name');
    expect((await server.overview()).tasks.map(({ id }) => id)).toEqual(['hot']);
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
