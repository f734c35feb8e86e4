import type { LeafHits } from '../index/all-paths.js';
import { scan } from '../index/scan.js';
import { SectionIndex } from '../index/section-index.js';
import type { InfluxClient } from '../influx/client.js';
import type { SectionSettings } from '../settings.js';
import type { SeriesName } from '../influx/series-key.js';
import { isTagPart } from '../templates/template.js';
import { collisions } from './collisions.js';

/** `tags` takes every other tag, so these also keep apart the series that appear later. */
const WITH_HOST = 'host.measurement.tags.field*';
const WITHOUT_HOST = 'measurement.tags.field*';

export interface Suggestion {
  readonly templates: readonly string[];
  /** As those templates build it. */
  readonly index: SectionIndex;
}

/** Finds templates that give each series of a database its own path. */
export async function suggestTemplates(
  client: InfluxClient,
  settings: SectionSettings,
  progress: (series: number) => void,
) {
  const indexWith = async (templates: readonly string[]): Promise<Suggestion> => ({
    templates,
    index: new SectionIndex((await scan(client, { ...settings, templates }, { progress })).bytes),
  });
  const general = await indexWith([WITH_HOST, WITHOUT_HOST]);
  const { arrays, facts } = general.index;
  const hasOwnTags = arrays.seriesGroup.some(
    (group, series) => arrays.groupOrigin[group] === 0 && arrays.tagStart[series]! < arrays.tagStart[series + 1]!,
  );
  // Without tags, the same paths come about with no template.
  if (!hasOwnTags && facts.series > 0) return { ...general, templates: [] };

  const labelled = new Set<string>();
  for (const collision of collisions([general.index]))
    for (const template of labelling(collision)) labelled.add(template);
  const longestFirst = [...labelled].sort((a, b) => b.split('.').length - a.split('.').length);
  return labelled.size > 0 ? indexWith([...longestFirst, ...general.templates]) : general;
}

/** Series with different tags can have the same values. Then the tags' names go into the path as well. */
function labelling({ hits }: LeafHits): string[] {
  const series = hits.map((hit) => hit.index.series(hit.series));
  const differ = new Set(series.map(({ tags }) => [...tags.keys()].join('\n'))).size > 1;
  return differ ? series.flatMap(labelledTemplate) : [];
}

function labelledTemplate({ measurement, tags }: SeriesName): string | [] {
  const isWord = (text: string): boolean => !/[\s.=*$]/.test(text);
  const keys = [...tags.keys()].filter((key) => key !== 'host' && isWord(key) && isTagPart(key));
  if (keys.length === 0) return [];
  const host = tags.has('host') ? ['host'] : [];
  const filter = [
    ...host.map(() => '*'),
    isWord(measurement) ? measurement : '*',
    ...keys.flatMap((key) => [key, '*']),
  ];
  const parts = [...host, 'measurement', ...keys.flatMap((key) => ['', key]), 'tags', 'field*'];
  return `${filter.slice(0, -1).join('.')} ${parts.join('.')}`;
}
