import { describe, expect, it } from 'vitest';
import { MemoryStore } from '../../../support/memory-store.js';
import { NOW, render } from './dataset.js';

const epoch = (iso: string) => Date.parse(iso) / 1000;

describe('timeShift with alignDst', () => {
  const store = new MemoryStore().add('clock', 60, (time) => time);
  const shiftAt = async (iso: string, shift: string, align: string) => {
    const range = { from: epoch(iso), until: epoch(iso) + 60 };
    const [{ start, values }] = await render(`timeShift(clock,"${shift}",${align})`, {
      store,
      range,
      zone: 'America/New_York',
    });
    return (start - values[0]) / 3600;
  };

  it('compares like times of day across a clock change', async () => {
    expect(await shiftAt('2024-03-12T12:00Z', '7d', 'alignDst=true')).toBe(167);
    expect(await shiftAt('2024-11-05T12:00Z', '7d', 'alignDST=true')).toBe(169);
    expect(await shiftAt('2024-03-12T12:00Z', '1d', 'alignDst=true')).toBe(24);
    expect(await shiftAt('2024-03-12T12:00Z', '7d', 'alignDst=false')).toBe(168);
  });
});

describe('events', () => {
  const asked: unknown[] = [];
  const events = {
    async times(_, tags) {
      asked.push(tags);
      return [NOW - 600, NOW - 600, NOW - 599, NOW];
    },
  };
  const marks = ({ start, step, values }) => [...values].flatMap((n, i) => (n ? [[start + i * step - NOW, n]] : []));

  it('counts by the second for up to a day', async () => {
    const [series] = await render('events("a", "b")', { events, range: { from: NOW - 86_400, until: NOW } });
    expect(series).toMatchObject({ name: 'events("a", "b")', step: 1, consolidationFunc: 'sum' });
    expect(marks(series)).toEqual([
      [-600, 2],
      [-599, 1],
      [-1, 1],
    ]);
    expect(asked.at(-1)).toEqual(['a', 'b']);
  });

  it("counts by the store's step beyond that", async () => {
    const store = Object.assign(new MemoryStore(), { stepFor: () => 300 });
    const [series] = await render('events("*")', { events, store, range: { from: NOW - 7 * 86_400, until: NOW } });
    expect(marks(series)).toEqual([
      [-600, 3],
      [-300, 1],
    ]);
    expect(asked.at(-1)).toBeUndefined();
  });

  it('fails where no events are kept', async () => {
    await expect(render('events("a")', { events: undefined })).rejects.toThrow('no store for events');
  });
});

describe('drawing options', () => {
  it('add up, and survive the functions that change a series in place', async () => {
    const [series] = await render('lab.ramp|color("red")|alpha(0.5)|lineWidth(3)|dashed(2)|secondYAxis()|scale(2)');
    expect(series.draw).toEqual({ color: 'red', alpha: 0.5, lineWidth: 3, dashed: 2, secondYAxis: true });
  });

  it("mark each band's lower edge", async () => {
    const series = await render('holtWintersConfidenceArea(lab.twin_*,3,"1h")');
    expect(series.map(({ draw }) => draw.invisible)).toEqual([true, undefined, true, undefined]);
  });

  it("keep a vertical line's true time under tz", async () => {
    const [line] = await render('verticalLine("08:05_20240312")', { zone: 'America/New_York', serverZone: 'UTC' });
    expect(line.start + line.draw.timeOffset!).toBe(epoch('2024-03-12T12:05Z'));
  });
});
