import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { suggestionsFor } from '../../../app/pages/browser/explorer/catalog.js';
import { loadResults } from '../../../app/pages/browser/explorer/results.js';
import { readCaret } from '../../../app/pages/browser/explorer/syntax.js';
import { START, useSmallSite } from '../../support/small-site.js';

const site = useSmallSite();
const { signal } = new AbortController();
let server;

beforeAll(async () => {
  server = await site.serve();
  // The pages find the server's root from their own URL, which here is a file's.
  const root = new URL('../../../app/', import.meta.url).href;
  const realFetch = fetch;
  vi.stubGlobal('fetch', (url, init) => realFetch(String(url).replace(root, `${server.url}/`), init));
});
afterAll(() => vi.unstubAllGlobals());

describe('the explorer’s results', () => {
  const load = (...targets) =>
    loadResults({ targets, events: '', from: String(START - 60), until: String(START + 120) }, signal);

  it('hold the lines, their span and the events in it', async () => {
    await fetch(`${server.url}/events/`, { method: 'POST', body: JSON.stringify({ what: 'deploy', when: START + 5 }) });
    expect(await load('a.two')).toMatchObject({
      lines: [{ name: 'a.two', times: [START, START + 60, START + 120], values: [2, 4, 6] }],
      span: { from: START - 60, until: START + 120 },
      events: [{ what: 'deploy' }],
      warnings: [],
    });
  });

  it('show a warning whole, and an error in the server’s words', async () => {
    expect((await load('a.one ) zürich')).warnings).toEqual([expect.stringContaining('zürich')]);
    await expect(load('sumSeres(a.one)')).rejects.toThrow('did you mean sumSeries');
  });

  it('draw at most 200 lines, and say so', async () => {
    const { lines, seriesCount, warnings } = await load(...Array(201).fill('a.one'));
    expect([lines.length, seriesCount, warnings]).toEqual([200, 201, [expect.stringContaining('first 200')]]);
  });
});

it.each([
  ['a.tw', ['a.two', 'a.two.']],
  ['a.one|sumSeriesWith', ['sumSeriesWithWildcards(']],
  ["seriesByTag('ho", ['host=']],
  ["seriesByTag('dc=eu', 'host=", ['w1']],
])('typing %s suggests %j', async (text, values) => {
  const options = await suggestionsFor(readCaret(text, text.length).typing, signal);
  expect(options.map(({ value }) => value)).toEqual(values);
});
