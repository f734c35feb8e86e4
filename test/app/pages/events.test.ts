import { once } from 'node:events';
import express from 'express';
import { expect, it, onTestFinished } from 'vitest';
import { createPlumbago } from '../../../app/server/middleware.js';
import { launchChromium, skipChromium } from '../../support/servers.mjs';
import { useSmallSite } from '../../support/small-site.js';

const site = useSmallSite();
const eventually = <Value>(read: () => Promise<Value>) => expect.poll(read, { timeout: 30_000 });
const SCRIPT = '<script>alert(1)</script><img src=x onerror=alert(2)>';

it.skipIf(skipChromium)('adds, edits, filters, pages and bulk-deletes by keyboard, under a URL prefix', async () => {
  const plumbago = await createPlumbago({ config: site.config({ logging: { root: { level: 'CRITICAL' } } }) });
  const listener = express().use('/tools/graphite', plumbago.middleware).listen(0, '127.0.0.1');
  await once(listener, 'listening');
  const browser = await launchChromium();
  onTestFinished(async () => {
    await browser.close();
    listener.close().closeAllConnections();
    await plumbago.close();
  });
  const base = `http://127.0.0.1:${listener.address().port}/tools/graphite`;
  const stored = async () => (await fetch(`${base}/events/get_data`)).json();
  for (let i = 0; i < 52; i++) {
    const body = JSON.stringify({ what: `Old ${i}`, tags: i < 3 ? 'junk' : 'keep', when: 1e9 + i, data: 'a\r\nb' });
    await fetch(`${base}/events/`, { method: 'POST', body });
  }
  const page = await browser.newPage({ timezoneId: 'Europe/Berlin' });
  const complaints: string[] = [];
  page.on('pageerror', (error) => complaints.push(error.message));
  page.on('dialog', (dialog) => complaints.push(dialog.message()));
  const whats = () => page.locator('.what').allTextContents();
  const press = (name: string) => page.getByRole('button', { name, exact: true }).press('Enter');
  await page.goto(`${base}/events`);
  await eventually(whats).toHaveLength(50);
  await press('Older');
  await eventually(whats).toEqual(['Old 1', 'Old 0']);
  await press('Newer');

  await press('Add event');
  await page.keyboard.insertText(SCRIPT);
  await page.fill('#when', '1700000000000');
  await page.keyboard.press('Enter');
  await eventually(() => page.textContent('#editor-failure')).toMatch(/looks like milliseconds/);
  await page.fill('#when', '2023-11-14 23:13:20');
  await page.keyboard.press('Enter');
  await eventually(async () => (await whats())[0]).toBe(SCRIPT);
  expect((await stored()).at(-1)).toMatchObject({ what: SCRIPT, when: 1_700_000_000 });

  await press('Edit Old 51');
  await page.fill('#what', 'Edited');
  await page.keyboard.press('Enter');
  await eventually(() => page.evaluate('document.activeElement.ariaLabel')).toBe('Edit Edited');
  expect((await stored())[51]).toMatchObject({ what: 'Edited', when: 1e9 + 51, data: 'a\r\nb' });

  await page.getByLabel('Containing').fill('EDIT');
  await page.keyboard.press('Enter');
  await eventually(whats).toEqual(['Edited']);
  await page.getByLabel('Containing').fill('');

  await page.fill('#filter-tags', 'junk');
  await page.fill('#filter-from', String(1e9 + 1));
  await page.keyboard.press('Enter');
  await eventually(whats).toEqual(['Old 2', 'Old 1']);
  await page.reload();
  await page.getByLabel('Select Old 1').waitFor();
  await page.getByLabel('Select all').press('Space');
  await press('Delete 2 selected');
  await press('Delete');
  await page.getByText('No event matches.').waitFor();
  expect(await stored()).toHaveLength(51);
  expect(complaints).toEqual([]);
});
