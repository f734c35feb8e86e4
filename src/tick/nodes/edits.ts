import { Batch, Point } from '../data/messages.js';
import { emptyRecord, without } from '../data/records.js';
import { perSeries, SeriesIdentity } from '../data/series.js';
import { truncate } from '../data/time.js';
import { defineNode, perGroup } from '../engine/definition.js';
import { Lambda } from '../lambda/lambda.js';
import { referencesIn, type Term } from '../lambda/term.js';
import { Duration } from '../lambda/values.js';
import { p } from '../parameters/properties.js';
import { t } from '../parameters/types.js';

/** A batch is grouped by all of its tags, so changing them regroups it. */
export function retagBatch(batch: Batch, change: (series: SeriesIdentity) => SeriesIdentity): Batch {
  const { name, tags, grouping } = change(batch.series);
  return tags === batch.series.tags ? batch : batch.withSeries(SeriesIdentity.ofBatch(name, tags, grouping.byName));
}

/** Whether a condition is false for every point with these tags. A part that needs more than the tags may yet hold. */
export function rejectsByTags(condition: Term, series: SeriesIdentity): boolean {
  if (condition.kind === 'binary' && condition.operator === 'AND')
    return rejectsByTags(condition.left, series) || rejectsByTags(condition.right, series);
  const lambda = new Lambda(condition, () => 0n);
  if (lambda.varies || lambda.stateful || !referencesIn(condition).every((name) => name in series.tags)) return false;
  try {
    return !lambda.test(new Point(series, emptyRecord(), 0n));
  } catch {
    return true;
  }
}

export const where = defineNode({
  name: 'where',
  doc: 'Keeps the points for which a condition holds.',
  example: `stream|from().measurement('cpu')|where(lambda: "host" =~ /^web/)`,
  args: { condition: t.lambda },
  properties: {},
  chooses: ({ condition }) => [condition],
  create({ condition }, node) {
    const lambda = node.lambda(condition);
    return {
      isPure: true,
      mapPoint: (point) => (lambda.test(point) ? point : undefined),
      trace: (series, known) => (rejectsByTags(condition, known) ? undefined : series),
    };
  },
});

export const defaultNode = defineNode({
  name: 'default',
  doc: 'Gives a point the fields and tags that it lacks.',
  example: "stream|from().measurement('net')|default().field('errors', 0).tag('dc', 'unknown')",
  args: {},
  properties: {
    field: p.calls({ name: t.string, default: t.scalar }, 'For a field that is missing or null.'),
    tag: p.calls({ name: t.string, default: t.string }, 'For a tag that is missing or empty.'),
  },
  statistics: ['fields_defaulted', 'tags_defaulted'],
  create({ field, tag }, node) {
    const fields = new Map(field.map((each) => [each.name, each.default]));
    const tags = [...new Map(tag.map((each) => [each.name, each.default]))];
    const lacking = (series: SeriesIdentity) => tags.filter(([name]) => !series.tags[name]);
    const addTags = perSeries(['default', tags], (series) =>
      lacking(series).length > 0 ? series.withAddedTags(lacking(series)) : series,
    );
    return {
      mapPoint(given) {
        let point = given;
        for (const [name, value] of fields) {
          if ((point.fields[name] ?? null) !== null) continue;
          point = point.withField(name, value);
          node.count('fields_defaulted');
        }
        if (tags.length === 0) return point;
        node.count('tags_defaulted', lacking(point.series).length);
        return point.withSeries(addTags(point.series));
      },
      mapBatch: (batch) => retagBatch(batch, addTags),
    };
  },
});

export const deleteNode = defineNode({
  name: 'delete',
  doc: 'Removes fields and tags. Points are no longer grouped by a tag that is removed.',
  example: "stream|from().measurement('cpu')|delete().field('usage_guest').tag('rack')",
  args: {},
  properties: {
    field: p.calls({ name: t.string }, 'A field to remove.'),
    tag: p.calls({ name: t.string }, 'A tag to remove.'),
  },
  statistics: ['fields_deleted', 'tags_deleted'],
  create({ field, tag }, node) {
    const fields = field.map(({ name }) => name);
    const tags = tag.map(({ name }) => name);
    const removeTags = perSeries(['delete', tags], ({ name, tags: all, grouping, dbrp }) => {
      const dimensions = grouping.dimensions.filter((key) => !tags.includes(key));
      return new SeriesIdentity(name, without(all, tags), { ...grouping, dimensions }, dbrp);
    });
    return {
      mapPoint(point) {
        for (const name of fields) if (name in point.fields) node.count('fields_deleted');
        for (const name of tags) if (name in point.series.tags) node.count('tags_deleted');
        return new Point(
          tags.length > 0 ? removeTags(point.series) : point.series,
          without(point.fields, fields),
          point.time,
        );
      },
      mapBatch: (batch) => retagBatch(batch, removeTags),
    };
  },
});

export const shift = defineNode({
  name: 'shift',
  doc: 'Moves points and batches in time.',
  example: "stream|from().measurement('cpu')|shift(1w)",
  args: { by: t.duration },
  properties: {},
  check({ by }, checker) {
    if (by === 0n) checker.block('needs a duration other than zero');
  },
  create: ({ by }) => ({
    mapPoint: (point) => point.withTime(point.time + by),
    mapBatch: ({ series, points, time }) => new Batch(series, points, time + by),
  }),
});

export const sample = defineNode({
  name: 'sample',
  doc: 'Keeps every nth point of a group, or the points whose time is a multiple of a duration.',
  example: "stream|from().measurement('cpu')|sample(10)",
  args: { rate: t.rate },
  properties: {},
  check({ rate }, checker) {
    if ((rate instanceof Duration ? rate.nanos : rate) <= 0n) checker.block('needs a rate above zero');
  },
  create({ rate }) {
    if (rate instanceof Duration)
      return { mapPoint: (point) => (truncate(point.time, rate.nanos) === point.time ? point : undefined) };
    return perGroup(() => ({ seen: 0 }), {
      restartsPerBatch: true,
      mapPoint: (point, state) => (state.seen++ % Number(rate) === 0 ? point : undefined),
    });
  },
});

export const trickle = defineNode({
  name: 'trickle',
  doc: 'Turns batches into a stream of their points.',
  example: "stream|from().measurement('cpu')|window().period(1m).every(1m)|trickle()",
  wants: 'batch',
  provides: 'stream',
  args: {},
  properties: {},
  create: (_, node) => ({
    onMessage(message) {
      const { series, points } = message as Batch;
      for (const point of points)
        node.emit(point.withSeries(point.series === series ? series : series.withTags(point.series.tags)));
    },
  }),
});
