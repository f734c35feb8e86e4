import { Point } from '../data/messages.js';
import { PointFault } from '../data/point-fault.js';
import { copyOf, emptyRecord, type FieldValue } from '../data/records.js';
import { defineNode } from '../engine/definition.js';
import { referencesIn } from '../lambda/term.js';
import { Duration, typeOf, type Value, withArticle } from '../lambda/values.js';
import { p } from '../parameters/properties.js';
import { t } from '../parameters/types.js';

function toField(name: string, value: Value): FieldValue {
  if (value instanceof Duration) return value.nanos;
  if (typeof value !== 'object' && value !== undefined) return value;
  throw new PointFault(`"${name}" is ${withArticle(typeOf(value))}, which a field cannot hold`);
}

function toTag(name: string, value: Value): [string, string] {
  if (typeof value === 'string') return [name, value];
  throw new PointFault(`the tag "${name}" must be a string, but is ${withArticle(typeOf(value))}; use string()`);
}

export const evalNode = defineNode({
  name: 'eval',
  doc: "Replaces a point's fields with the results of lambdas. A lambda can use the results before it.",
  example: `stream|from().measurement('mem')|eval(lambda: float("used") / float("total")).as('share').keep()`,
  args: { lambdas: t.many(t.lambda) },
  properties: {
    as: p.value(t.many(t.string), [], 'A name for each result.'),
    tags: p.value(t.many(t.string), [], 'Results that become tags.'),
    keep: p.optional(t.many(t.string), 'Keeps these fields and results; with no names, all of them.'),
  },
  lambdasGive: 'any',
  check({ lambdas, as, tags }, checker) {
    if (as.length !== lambdas.length)
      checker.error(`has ${lambdas.length} lambdas, but .as() gives ${as.length} names`, 'as');
    const stray = tags.find((tag) => !as.includes(tag));
    if (stray !== undefined) checker.error(`the tag '${stray}' is not among the names in .as()`, 'tags');
  },
  create({ lambdas: terms, as, tags, keep }, node) {
    const lambdas = terms.map((term) => node.lambda(term));
    const kept = keep === undefined ? as.filter((name) => !tags.includes(name)) : keep.length > 0 ? keep : as;
    const used = terms.flatMap(referencesIn);
    /** A tag that a lambda reads can be kept as a field. */
    const usedTag = ({ series }: Point, name: string) => (used.includes(name) ? series.tags[name] : undefined);
    const keepsAll = keep?.length === 0;
    if (lambdas.length === 1 && keep === undefined && tags.length === 0) {
      const [{ evaluate }, name] = [lambdas[0]!, as[0]!];
      return {
        isPure: true,
        mapPoint(point) {
          const fields = emptyRecord<FieldValue>();
          fields[name] = toField(name, evaluate(point));
          return point.withFields(fields);
        },
      };
    }
    return {
      isPure: true,
      mapPoint(point) {
        const results = emptyRecord<Value>();
        lambdas.forEach((lambda, i) => {
          lambda.locals = results;
          results[as[i]!] = lambda.evaluate(point);
        });
        const fields = keepsAll ? copyOf(point.fields) : emptyRecord<FieldValue>();
        for (const name of kept) {
          const value =
            name in results
              ? toField(name, results[name])
              : name in point.fields
                ? point.fields[name]
                : usedTag(point, name);
          if (value === undefined) throw new PointFault(`cannot keep "${name}": the point has no such field`);
          fields[name] = value;
        }
        const series =
          tags.length > 0 ? point.series.withAddedTags(tags.map((tag) => toTag(tag, results[tag]))) : point.series;
        return new Point(series, fields, point.time);
      },
    };
  },
});
