import { once } from 'node:events';
import type { Server } from 'node:http';
import type { AddressInfo } from 'node:net';
import express from 'express';
import type { Browser, BrowserContextOptions, Page } from 'playwright-core';
import { afterAll, afterEach, beforeAll, expect } from 'vitest';
import { createPlumbago, type Plumbago } from '../../../app/server/middleware.js';
import { startInfluxProxy } from '../../support/influx-proxy.js';
import { form, type Parameters } from '../../support/plumbago.js';
import { launchChromium, startInflux, waitFor } from '../../support/servers.mjs';
import { explorerConfig } from './explorer-data.js';

export const now = Math.floor(Date.now() / 1000);
export const PHONE = { viewport: { width: 360, height: 740 }, hasTouch: true, isMobile: true };
export const eventually = <Value>(read: () => Value | Promise<Value>) => expect.poll(read, { timeout: 45_000 });

/** The page of the test that is running. */
export let page: Page;
let browser: Browser;
/** Console errors, uncaught exceptions, dialogs, and requests that leave the prefix. */
let complaints: string[];
const site = { base: '', influx: undefined, proxy: undefined };

/** Serves these lines under a URL prefix, from a real InfluxDB behind a proxy that can play its faults. */
export function useExplorer(lines: string[], influxdb: object = {}) {
  let plumbago: Plumbago;
  let listener: Server;

  beforeAll(async () => {
    [site.influx, browser] = await Promise.all([startInflux(), launchChromium()]);
    await site.influx.write('explorer', lines);
    site.proxy = await startInfluxProxy(site.influx.url);
    const config = { influxdb: { ...explorerConfig(site.proxy.url).influxdb, ...influxdb } };
    plumbago = await createPlumbago({ config: { ...config, logging: { root: { level: 'CRITICAL' } } } });
    listener = express().use('/tools/graphite', plumbago.middleware).listen(0, '127.0.0.1');
    await once(listener, 'listening');
    site.base = `http://127.0.0.1:${(listener.address() as AddressInfo).port}/tools/graphite`;
    await waitFor(async () => (await fetch(`${site.base}/ready`)).ok);
  });

  afterEach(async () => {
    site.proxy.intercept = undefined;
    await page.context().close();
    expect(complaints).toEqual([]);
  });

  afterAll(async () => {
    await browser?.close();
    listener?.close().closeAllConnections();
    await plumbago?.close();
    site.proxy?.stop();
    await site.influx?.stop();
  });
  return site;
}

interface Setting extends BrowserContextOptions {
  events?: object[];
  root?: string;
}

export async function open(query: Parameters = {}, { events = [], root = site.base, ...options }: Setting = {}) {
  const permissions = ['clipboard-read', 'clipboard-write'];
  page = await (await browser.newContext({ permissions, timezoneId: 'UTC', ...options })).newPage();
  complaints = [];
  page.on('console', (message) => message.type() === 'error' && complaints.push(message.text()));
  page.on('pageerror', (error) => complaints.push(error.message));
  page.on('dialog', (dialog) => complaints.push(dialog.message()));
  page.on('request', (request) => request.url().startsWith(root) || complaints.push(request.url()));
  await page.route('**/events/get_data*', (route) => route.fulfill({ json: events }));
  await page.goto(`${root}?${form(query)}`);
}

/** The browser itself reports each answer that is not a success. */
export function forgive(status: number): void {
  complaints = complaints.filter((text) => !text.includes(`status of ${status}`));
}

/** Each line's name and last value. */
export const legend = () =>
  page
    .locator('#legend tbody tr')
    .evaluateAll((rows) => rows.map((row) => `${row.firstChild.textContent}=${row.lastChild.textContent}`));
export const inUrl = (name: string) => new URL(page.url()).searchParams.getAll(name);
export const item = (name: string) => page.getByRole('treeitem', { name, exact: true });
export const button = (name: string) => page.getByRole('button', { name, exact: true });
export const editor = () => page.getByRole('combobox', { name: 'Target' });
export const plot = async () => (await page.locator('.u-over').boundingBox())!;
export const textOf = (selector: string) => () => page.locator(selector).innerText();

export async function copied(name: string) {
  await page.evaluate(() => navigator.clipboard.writeText(''));
  await button(name).click();
  const read = () => page.evaluate(() => navigator.clipboard.readText());
  await eventually(read).not.toBe('');
  return read();
}
