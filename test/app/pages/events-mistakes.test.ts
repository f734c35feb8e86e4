import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { launchChromium, skipChromium } from '../../support/servers.mjs';
import { useSmallSite } from '../../support/small-site.js';

const site = useSmallSite();
const eventually = (read) => expect.poll(read, { timeout: 30_000 });
const MANY = 601;

describe.skipIf(skipChromium)('the events page', { timeout: 120_000 }, () => {
  let server, browser;

  const stored = (tags) => server.json('/events/get_data', { tags, set: 'intersection', until: 4e9 });
  async function add(tags, count = 1, when = 1e9) {
    for (let i = 0; i < count; i++) {
      const body = JSON.stringify({ what: `${tags} ${i}`, tags, when: when + i });
      expect((await fetch(`${server.url}/events/`, { method: 'POST', body })).status).toBe(200);
    }
  }

  beforeAll(async () => {
    [server, browser] = await Promise.all([site.serve(), launchChromium()]);
    await add('long', 52);
  });
  afterAll(() => browser?.close());

  async function open(tags) {
    const page = await browser.newPage({ timezoneId: 'Europe/Berlin' });
    const errors = [];
    page.on('pageerror', (error) => errors.push(error.message));
    onTestFinished(async () => {
      await page.close();
      expect(errors).toEqual([]);
    });
    await page.goto(`${server.url}/events/?tags=${tags}`);
    await page.waitForSelector('#events[aria-busy=false]');
    const press = (name) => page.getByRole('button', { name, exact: true }).click();
    return {
      page,
      press,
      text: (selector) => eventually(() => page.innerText(selector)),
      whats: () => eventually(() => page.locator('.what').allTextContents()),
      async compose(fields) {
        await press('Add event');
        for (const [name, value] of Object.entries(fields)) await page.fill(`#${name}`, value);
      },
    };
  }

  /** Freezes InfluxDB, and gives the function that lets it go on. */
  function pauseInflux() {
    const resume = () => void process.kill(site.influx.pid, 'SIGCONT');
    process.kill(site.influx.pid, 'SIGSTOP');
    onTestFinished(resume);
    return resume;
  }

  const put = (id, fields) => fetch(`${server.url}/events/${id}`, { method: 'PUT', body: JSON.stringify(fields) });

  it('warns before it replaces what someone else has saved', async () => {
    await add('shared');
    const { page, press, text, whats } = await open('shared');
    await press('Edit shared 0');
    await page.fill('#what', 'Mine');
    await put((await stored('shared'))[0].id, { what: 'Theirs', data: 'More' });
    await press('Save');
    await text('#editor-failure').toMatch(/someone else has changed this event: what is now “Theirs”\. /);
    expect(await stored('shared')).toMatchObject([{ what: 'Theirs' }]);
    await press('Save');
    await whats().toEqual(['Mine']);
    expect(await stored('shared')).toMatchObject([{ what: 'Mine', data: 'More' }]);
  });

  it.each([
    ['what', { what: 'Theirs' }, { what: 'Theirs' }],
    ['data', { data: 'Theirs' }, { what: 'Mine', data: 'Theirs' }],
  ])('keeps the %s that someone else stores while a save is on its way', async (field, theirs, expected) => {
    const tag = `racing-${field}`;
    await add(tag);
    const { page, press, text } = await open(tag);
    await press(`Edit ${tag} 0`);
    await page.fill('#what', 'Mine');
    const [{ id }] = await stored(tag);
    let puts = 0;
    await page.route(`**/events/${id}`, async (route) => {
      if (route.request().method() === 'PUT' && puts++ === 0) await put(id, theirs);
      await route.continue();
    });
    await press('Save');
    if (field === 'what') await text('#editor-failure').toMatch(/someone else .* what is now “Theirs”/);
    else await text('#notices').toBe('Saved “Mine”.');
    expect(await stored(tag)).toMatchObject([expected]);
  });

  it.each([
    ['hangs', () => undefined],
    ['has failed', (route) => route.fulfill({ status: 502, body: 'Away' })],
  ])('asks before it is left while a save %s', async (_, answer) => {
    const { page, press, compose } = await open('leaving');
    await page.route('**/events/', answer);
    await compose({ what: 'Typed' });
    await press('Save');
    const asked = page.waitForEvent('dialog');
    void page.evaluate(() => location.assign('../')).catch(() => undefined);
    expect((await asked).type()).toBe('beforeunload');
    await (await asked).dismiss();
    expect(await page.inputValue('#what')).toBe('Typed');
  });

  it('leaves the other’s text when the field is put back after a warning', async () => {
    await add('yielded');
    const { page, press, text, whats } = await open('yielded');
    await press('Edit yielded 0');
    await page.fill('#what', 'Mine');
    await put((await stored('yielded'))[0].id, { what: 'Theirs' });
    await press('Save');
    await text('#editor-failure').toMatch(/someone else/);
    await page.fill('#what', 'yielded 0');
    await press('Save');
    await page.locator('#editor').waitFor({ state: 'hidden' });
    await whats().toEqual(['Theirs']);
    expect(await stored('yielded')).toMatchObject([{ what: 'Theirs' }]);
  });

  it('keeps the lines of a what that is edited', async () => {
    await add('lines');
    await put((await stored('lines'))[0].id, { what: 'One\ntwo' });
    const { page, press, whats } = await open('lines');
    await press('Edit One two');
    await page.press('#what', 'Control+End');
    await page.keyboard.type('!');
    await page.keyboard.press('Enter');
    await whats().toEqual(['One\ntwo!']);
  });

  it('unticks an event that has left the filter, and no other', async () => {
    await add('strays', 53);
    const { page, press, text } = await open('strays');
    for (const n of [52, 51]) await page.getByLabel(`Select strays ${n}`).check();
    await put((await stored('strays')).at(-1).id, { tags: ['other'] });
    await press('Older');
    await text('#delete').toBe('Delete 1 selected');
  });

  it('offers a read-only user no button that would be refused', async () => {
    const readOnly = await site.serve({
      auth: { users: [{ name: 'viewer', password: 'for-tests-only', can: ['read'] }] },
    });
    const page = await browser.newPage({ httpCredentials: { username: 'viewer', password: 'for-tests-only' } });
    onTestFinished(() => page.close());
    await page.goto(`${readOnly.url}/events/?tags=long`);
    await page.locator('.what').first().waitFor();
    await eventually(() => page.locator('#controls button:visible, #list :is(input, .quiet):visible').count()).toBe(0);
    await page.goto(`${readOnly.url}/?target=a.one`);
    await page.getByRole('treeitem').first().waitFor();
    expect(await page.getByText('Alert on this').isVisible()).toBe(false);
  });

  it('shows a failed delete in view, in place of the last success, and can try it again', async () => {
    await add('scrolled', 40);
    const { page, press, text } = await open('scrolled');
    const remove = async (what) => {
      await page.getByLabel(`Select ${what}`, { exact: true }).check();
      await press('Delete 1 selected');
      await press('Delete');
    };
    await remove('scrolled 39');
    await text('#total').toBe('39 events');
    expect(await page.innerText('#notices')).toBe('Deleted 1 event.');
    await site.influx.kill();
    try {
      await remove('scrolled 0');
      await text('#notices').toMatch(/^1 event may have been deleted: .*InfluxDB/);
      const { y } = await page.locator('#notices .failure').boundingBox();
      expect(y >= 0 && y < 400).toBe(true);
    } finally {
      await site.influx.restart();
    }
    await press('Try again');
    await text('#total').toBe('38 events');
  });

  it('says that a delete which timed out may have been made, and lists what is left', async () => {
    await add('overdue', 2);
    const { page, press, text, whats } = await open('overdue');
    await page.route(/events\/\?id=/, (route) =>
      route.fetch().then(() => route.fulfill({ status: 504, body: 'Late' })),
    );
    await page.getByLabel('Select overdue 1').check();
    await press('Delete 1 selected');
    await press('Delete');
    await text('#notices').toMatch(/^1 event may have been deleted/);
    await whats().toEqual(['overdue 0']);
  });

  it('shows two slow saves as busy, sends both, and tells each result', async () => {
    const { page, press, text, compose } = await open('slow');
    const resume = pauseInflux();
    await compose({ what: 'First', tags: 'slow' });
    await press('Save');
    await text('#editor-status').toBe('Saving…');
    await press('Cancel');
    await text('#notices').toBe('Still saving “First”…');
    await compose({ what: 'Second', tags: 'slow' });
    await press('Save');
    await text('#editor-status').toBe('Saving…');
    expect(await page.inputValue('#what')).toBe('Second');
    resume();
    await text('#notices').toMatch(/^Added “First”\.\s+Added “Second”\.$/);
    expect((await stored('slow')).map(({ what }) => what).sort()).toEqual(['First', 'Second']);
  });

  it('keeps the text of a save that fails after its dialog was closed', async () => {
    const { page, press, compose } = await open('kept');
    const held = new Promise((resolve) => page.route('**/events/', resolve, { times: 1 }));
    await compose({ what: 'Kept', tags: 'kept', data: 'Long notes' });
    await press('Save');
    await press('Cancel');
    await (await held).abort();
    await press('Reopen');
    expect(await page.inputValue('#data')).toBe('Long notes');
    await press('Save');
    await eventually(() => stored('kept')).toMatchObject([{ what: 'Kept', data: 'Long notes' }]);
  });

  it('leaves nothing of the old filter to choose while the new list loads', async () => {
    await add('new');
    const { page, press, text, whats } = await open('long');
    await page.getByLabel('Select all').check();
    const resume = pauseInflux();
    await page.fill('#filter-tags', 'new');
    await press('Filter');
    await text('#empty').toBe('Loading…');
    expect(await page.locator('input[type=checkbox]:visible, button.danger:visible:enabled').count()).toBe(0);
    resume();
    await whats().toEqual(['new 0']);
    expect(await page.isDisabled('#delete')).toBe(true);
  });

  it('keeps ticks from page to page, and starts each page at its top', async () => {
    const { page, press, text, whats } = await open('long');
    await page.setViewportSize({ width: 800, height: 200 });
    await page.getByLabel('Select long 51').check();
    await press('Older');
    await whats().toEqual(['long 1', 'long 0']);
    expect(await page.evaluate('scrollY')).toBe(0);
    await page.getByLabel('Select long 0').check();
    await press('Newer');
    await text('#position').toBe('Events 1 to 50 of 52');
    expect([await page.evaluate('scrollY'), await page.getByLabel('Select long 51').isChecked()]).toEqual([0, true]);
    await press('Delete 2 selected');
    await text('.confirm').toContain('1 of them is not on this page');
  });

  it('counts a filter’s events and deletes all at once, but none that came after the question', async () => {
    await add('many', MANY);
    const { press, text, whats } = await open('many');
    await text('#total').toBe(`${MANY} events`);
    await press(`Delete all ${MANY}`);
    await text('.confirm').toMatch(/Delete 601 events\?\s+That is every event tagged many\./);
    await add('many late');
    await press('Delete');
    await text('#notices').toBe(`Deleted ${MANY} events.`);
    await whats().toEqual(['many late 0']);
    expect(await stored('long')).toHaveLength(52);
  });

  it('refuses a time that is none, and reads one with a fraction as local', async () => {
    const { page, press, text, compose } = await open('timed');
    await compose({ what: 'Timed', tags: 'timed' });
    for (const [when, reason] of [
      ['2026-04-31 10:00', 'There is no such time as 2026-04-31 10:00.'],
      ['1400', '"1400" is not a time.'],
    ]) {
      await page.fill('#when', when);
      await press('Save');
      await text('#editor-failure').toContain(reason);
    }
    await page.fill('#when', '2026-03-01 14:00:00.123');
    await press('Save');
    await eventually(() => stored('timed')).toMatchObject([{ when: Date.parse('2026-03-01T13:00:00Z') / 1000 }]);
  });

  it('makes one event of a save whose reply was lost and that is sent again', async () => {
    const { page, press, text, compose } = await open('lost');
    await page.route('**/events/', (route) => route.fetch().then(() => route.abort()), { times: 1 });
    await compose({ what: 'Lost', tags: 'lost' });
    await press('Save');
    await text('#editor-failure').toContain('saving again is safe');
    expect(await stored('lost')).toHaveLength(1);
    await press('Save');
    await text('#notices').toBe('Added “Lost”.');
    expect(await stored('lost')).toHaveLength(1);
  });

  it('filters by a bare date and a one-digit hour, in either order', async () => {
    // In Berlin, the first of these is a second before the day, and the last a second after nine.
    await add('dated', 2, Date.parse('2026-02-28T22:59:59Z') / 1000);
    await add('dated nine', 2, Date.parse('2026-03-01T08:00:00Z') / 1000);
    const { page, press, text, whats } = await open('dated');
    const filter = async (from, until) => {
      await page.fill('#filter-from', from);
      await page.fill('#filter-until', until);
      await press('Filter');
    };
    await filter('2026-03-01', '2026-03-01 9:00');
    await whats().toEqual(['dated nine 0', 'dated 1']);
    await filter('2026-03-01 9:00', '2026-03-01');
    await page.getByText('From is after Until').waitFor();
    await whats().toEqual(['dated nine 0', 'dated 1']);
    await filter('2026-04-31', '');
    await text('#filter-failure').toContain('no such time');
  });

  it.each(['Changed', 'gone 0'])('says that an event saved as "%s" was deleted meanwhile', async (what) => {
    await add('gone');
    const { page, press, text } = await open('gone');
    await press('Edit gone 0');
    const { id } = (await stored('gone')).find((event) => event.what === 'gone 0');
    await fetch(`${server.url}/events/${id}`, { method: 'DELETE' });
    await page.fill('#what', what);
    await press('Save');
    await text('#editor-failure').toContain('deleted meanwhile');
    expect(await page.innerText('#notices')).toBe('');
    await press('Add as new');
    await eventually(() => stored('gone')).toContainEqual(expect.objectContaining({ what, when: 1e9, tags: ['gone'] }));
  });

  it('lets Esc close an empty form but not a filled one, and splits tags at commas', async () => {
    const { page, press, whats, compose } = await open('long');
    await compose({});
    await page.keyboard.press('Escape');
    await page.locator('#editor').waitFor({ state: 'hidden' });
    await compose({ what: 'Release', tags: 'deploy, shop' });
    for (let i = 0; i < 3; i++) await page.keyboard.press('Escape');
    await press('Save');
    await eventually(() => stored('shop')).toMatchObject([{ what: 'Release', tags: ['deploy', 'shop'] }]);
    await page.fill('#filter-tags', 'shop,deploy');
    await press('Filter');
    await whats().toEqual(['Release']);
  });
});
