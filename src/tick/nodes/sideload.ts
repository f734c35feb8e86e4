import { posix } from 'node:path';
import { excerpt } from '../../base/excerpt.js';
import { getOrInsert } from '../../base/collections.js';
import { Point } from '../data/messages.js';
import { PointFault } from '../data/point-fault.js';
import { copyOf } from '../data/records.js';
import type { SeriesIdentity } from '../data/series.js';
import { type Checker, defineNode } from '../engine/definition.js';
import type { SideloadFolder } from '../engine/ports.js';
import { plainDecimal } from '../lambda/conversions.js';
import { p } from '../parameters/properties.js';
import { t } from '../parameters/types.js';
import { GoMap } from '../templates/data.js';
import { GoTemplate } from '../templates/template.js';

type Scalar = number | bigint | string | boolean;

/** The folder that a `file://` URL names. */
export function folderOf(source: string): string | undefined {
  const url = source.startsWith('file:/') && URL.canParse(source) ? new URL(source) : undefined;
  try {
    return url && posix.resolve(decodeURIComponent(url.pathname));
  } catch {
    return undefined;
  }
}

/** A file's value in the type of the default, as Kapacitor converts it. Undefined if it has none of that type. */
function convert(value: unknown, like: Scalar): Scalar | undefined {
  const isText = typeof value === 'string';
  if (typeof like === 'string')
    return typeof value === 'number'
      ? plainDecimal(value)
      : isText || typeof value === 'boolean'
        ? String(value)
        : undefined;
  if (typeof like === 'boolean') {
    if (!isText) return typeof value === 'boolean' ? value : undefined;
    return /^(?:1|t|true)$/i.test(value) || (/^(?:0|f|false)$/i.test(value) ? false : undefined);
  }
  const number = typeof value === 'number' || (isText && value.trim()) ? Number(value) : NaN;
  if (typeof like === 'number') return Number.isNaN(number) ? undefined : number;
  return Number.isInteger(number) ? BigInt(number) : undefined;
}

function checkSource(source: string, checker: Checker): void {
  const { sideloads } = checker.environment;
  const folder = folderOf(source);
  if (folder === undefined) {
    checker.block(".source() must name a folder by its absolute path, as in 'file:///etc/limits'", 'source');
    return;
  }
  if (!checker.isAllowed('sideload') && !sideloads.isOpenToAll(folder))
    checker.error(
      "it reads the server's files, so only a task in the load directory may name a folder outside that; to lift that, add sideload to tasks.allow",
      'source',
    );
  checker.blockOnFailure(
    () => sideloads.open(folder).faults.forEach((fault) => checker.warn(fault, 'source')),
    'source',
  );
}

export const sideload = defineNode({
  name: 'sideload',
  doc: 'Adds fields and tags from YAML or JSON files, such as a threshold for each host. The files are read again on SIGHUP, and by `POST /kapacitor/v1/sideload/reload`.',
  example: `stream|from().measurement('cpu')|sideload().source('file:///etc/limits').order('host/{{.host}}.yml', 'default.yml').field('limit', 90.0)`,
  args: {},
  properties: {
    source: p.value(t.string, '', 'The folder, as a `file://` URL.'),
    order: p.value(
      t.many(t.string),
      [],
      'Paths in it, as templates of the tags. The first file that has a key gives its value.',
    ),
    field: p.calls(
      { name: t.string, default: t.scalar },
      "Sets a field to the key of its name, in the default's type.",
    ),
    tag: p.calls({ name: t.string, default: t.string }, 'The same for a tag.'),
  },
  check({ source, order }, checker) {
    checkSource(source, checker);
    for (const path of order) checker.blockOnFailure(() => new GoTemplate(path), 'order');
  },
  create({ source, order, field, tag }, node) {
    const folder = node.ports.environment.sideloads.open(folderOf(source)!);
    const templates = order.map((path) => new GoTemplate(path.replace(/^\.?\/+/, '')));

    const lookUp = (series: SeriesIdentity, files: SideloadFolder['files']) => {
      const paths = templates.map((template) => template.render(new GoMap(series.tags, '')));
      let fault: PointFault | undefined;
      const valueOf = ({ name, default: fallback }: { name: string; default: Scalar }): Scalar => {
        const path = paths.find((each) => (files.get(each)?.get(name) ?? null) !== null);
        const value = path === undefined ? fallback : convert(files.get(path)!.get(name), fallback);
        if (value === undefined)
          fault = new PointFault(
            `${name} in ${excerpt(path!)} is not of its default's type, so the default is used`,
            'file',
          );
        return value ?? fallback;
      };
      const fields = field.map((each) => [each.name, valueOf(each)] as const);
      const tags = tag.map((each) => [each.name, valueOf(each) as string] as const);
      return { series: tags.length > 0 ? series.withAddedTags(tags) : series, fields, fault };
    };

    type Found = ReturnType<typeof lookUp>;
    const foundIn = new WeakMap<SideloadFolder['files'], WeakMap<SeriesIdentity, Found>>();
    const valuesOf = (series: SeriesIdentity): Found => {
      const { files } = folder;
      const known = getOrInsert(foundIn, files, () => new WeakMap<SeriesIdentity, Found>());
      return getOrInsert(known, series, () => lookUp(series, files));
    };
    return {
      mapPoint(point) {
        const { series, fields: added, fault } = valuesOf(point.series);
        if (fault) node.fail(fault);
        const fields = copyOf(point.fields);
        for (const [name, value] of added) fields[name] = value;
        return new Point(series, fields, point.time);
      },
      trace: (series) => valuesOf(series).series,
    };
  },
});
