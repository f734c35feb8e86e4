import { InfluxError, TooManyRows } from '../../../../finder/influx/influx-error.js';
import { Point } from '../../../../src/tick/data/messages.js';
import { LineParser } from '../../../../src/tick/data/parse-lines.js';
import { emptyRecord } from '../../../../src/tick/data/records.js';
import { compareTimes, SECOND } from '../../../../src/tick/data/time.js';

let lastId = 0;

/** One cluster's points in memory, as a `PointSource`. `before(selection, span)` may throw or hang, to play a fault. */
export class MemoryInflux {
  isDown = false;
  before = undefined;
  readonly databases = new Set(['db']);
  readonly #series = new Map();

  constructor(readonly cluster = '') {}

  /** Line protocol, timed in seconds. */
  write(text, db = 'db') {
    this.databases.add(db);
    for (const point of new LineParser({ db, rp: 'autogen', cluster: this.cluster }).parse(text, SECOND, 0n)) {
      const key = JSON.stringify([db, point.series.name, point.series.tags]);
      if (!this.#series.has(key))
        this.#series.set(key, { stored: { key, id: ++lastId, series: point.series }, points: [] });
      const { stored, points } = this.#series.get(key);
      const isInOrder = !(points.at(-1)?.time > point.time);
      const same =
        isInOrder && points.at(-1)?.time !== point.time ? -1 : points.findIndex(({ time }) => time === point.time);
      const fields = { ...points[same]?.fields, ...point.fields };
      points[same < 0 ? points.length : same] = new Point(
        stored.series,
        Object.assign(emptyRecord(), fields),
        point.time,
      );
      if (!isInOrder) points.sort(compareTimes);
    }
  }

  async read(selection, span, { maxValues, among }) {
    const all = await this.#select(selection, span);
    const found = among ? all.filter(({ stored }) => among.includes(stored)) : all;
    const values = found.reduce((sum, { points }) => sum + 6 * points.length, 0);
    if (values > maxValues) throw new TooManyRows('too many');
    return { found, values };
  }

  async latest(selection, span) {
    return (await this.#select(selection, span)).map(({ stored, points }) => ({ stored, time: points.at(-1).time }));
  }

  async count(selection, span) {
    const counts = new Map();
    for (const { series, fields } of (await this.#select(selection, span)).flatMap(({ points }) => points))
      for (const key of Object.keys(fields).map((field) => `${series.name}\n${field}`))
        counts.set(key, (counts.get(key) ?? 0) + 1);
    return counts;
  }

  async checksum(selection, span, stored) {
    const found = (await this.#select(selection, span)).find((each) => each.stored === stored);
    return String(found?.points.flatMap(({ fields }) => Object.values(fields)));
  }

  checkUp() {
    if (this.isDown) throw new InfluxError('unreachable', 'connect ECONNREFUSED', 'memory');
  }

  async #select(selection, span) {
    const { db, measurement } = selection;
    this.checkUp();
    await this.before?.(selection, span);
    if (!this.databases.has(db)) throw new InfluxError('no-database', `database not found: ${db}`, 'memory');
    return [...this.#series.values()]
      .filter(({ stored: { series } }) => series.dbrp.db === db && (!measurement || series.name === measurement))
      .map(({ stored, points }) => ({
        stored,
        points: points.filter(({ time }) => time >= span.from && time < span.until),
      }))
      .filter(({ points }) => points.length > 0);
  }
}
