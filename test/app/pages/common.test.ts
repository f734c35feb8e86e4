import { afterAll, beforeAll, describe, expect, it, vi } from 'vitest';
import { RequestState } from '../../../app/pages/browser/common/request-state.js';
import { readTime, showTime } from '../../../app/pages/browser/common/time.js';

describe('a typed time, in Berlin', () => {
  beforeAll(() => vi.stubEnv('TZ', 'Europe/Berlin'));
  afterAll(() => vi.unstubAllEnvs());
  const utc = (text) => String(Date.parse(`${text}Z`) / 1000);

  it.each([
    ['2026-03-01', utc('2026-02-28T23:00')],
    ['20260301', utc('2026-02-28T23:00')],
    [' 2026-3-1  9:00 ', utc('2026-03-01T08:00')],
    ['2026-07-01 14:00:00.123', utc('2026-07-01T12:00:00.123')],
    ['2026-03-01T14:00:00Z', utc('2026-03-01T14:00')],
    ['2026-03-01 14:00 -05:30', utc('2026-03-01T19:30')],
    ['1700000000', '1700000000'],
    ['', ''],
  ])('%j is %s', (typed, time) => {
    expect(readTime(typed)).toBe(time);
    expect(readTime(showTime(time))).toBe(time);
  });

  it.each([
    ['2026-04-31 10:00', 'no such time'],
    ['2026-02-29', 'no such time'],
    ['2026-03-01 24:00', 'no such time'],
    ['2026-03-01 10:60', 'no such time'],
    ['2026-03-29 02:30', 'clocks went forward'],
    ['0026-03-01', 'not between'],
    ['1400', 'not a time'],
    ['2026-03-01 1400', 'not a time'],
    ['1700000000000', 'milliseconds'],
  ])('%s is refused', (typed, reason) => {
    expect(() => readTime(typed, { relative: true })).toThrow(reason);
  });

  it.each(['-7d', 'now', 'yesterday', '14:00_20260301'])('%s is taken only where Graphite’s times are', (typed) => {
    expect(readTime(typed, { relative: true })).toBe(typed);
    expect(() => readTime(typed)).toThrow('not a time');
  });
});

describe('a request’s state', () => {
  it('aborts the older request, whose answer is never shown', async () => {
    const [state, show] = [new RequestState(), vi.fn()];
    let old;
    state.run((signal) => new Promise((resolve) => (old = { signal, resolve })), show);
    state.run(async () => 'new', show);
    old.resolve('old');
    await vi.waitFor(() => expect(state.phase).toBe('done'));
    expect([old.signal.aborted, show.mock.calls]).toEqual([true, [['new']]]);
  });

  it('keeps a failure in view through a retry, until one succeeds', async () => {
    const [busy, failure] = [{}, { scrollIntoView: vi.fn() }];
    const state = new RequestState({ busy, failure });
    state.run(() => Promise.reject(new Error('down')), vi.fn());
    await vi.waitFor(() => expect(failure.scrollIntoView).toHaveBeenCalled());
    state.run(async () => 1, vi.fn());
    expect([busy.ariaBusy, failure.textContent]).toEqual(['true', 'down']);
    await vi.waitFor(() => expect([busy.ariaBusy, failure.textContent]).toEqual(['false', '']));
  });
});
