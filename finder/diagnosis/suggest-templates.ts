import { scan } from '../index/scan.js';
import { SectionIndex } from '../index/section-index.js';
import type { InfluxClient } from '../influx/client.js';
import type { SectionSettings } from '../settings.js';
import type { TagSet } from './identifying-tags.js';
import { type MeasurementTemplates, measurementTemplates } from './measurement-templates.js';
import { HOST_MEASUREMENTS } from './tag-roles.js';

/** `tags` takes every other tag, so these keep apart the series of any measurement, also of one that appears later. */
const GENERAL_TEMPLATES = ['host.measurement.tags.field*', 'measurement.tags.field*'];

/** Nobody reads more templates than this, and each costs time in a scan. The largest measurements get them. */
const MOST_MEASUREMENTS = 200;

export interface Suggestion {
  /** The measurements that have templates of their own. */
  readonly measurements: readonly MeasurementTemplates[];
  /** For all the others. Empty if no series has tags. */
  readonly general: readonly string[];
  /** As those templates build it. */
  readonly index: SectionIndex;
}

/** Finds templates that give each series of a database its own path, with no more tags in it than that takes. */
export async function suggestTemplates(
  client: InfluxClient,
  settings: SectionSettings,
  progress: (series: number) => void,
): Promise<Suggestion> {
  const indexWith = async (templates: readonly string[]) =>
    new SectionIndex((await scan(client, { ...settings, templates }, { progress })).bytes);
  const index = await indexWith(GENERAL_TEMPLATES);
  const tagged = taggedMeasurements(index);
  // Without tags, the same paths come about with no template.
  if (tagged.length === 0 && index.facts.series > 0) return { measurements: [], general: [], index };

  const hostTags = new Set<string>();
  for (const { name, series } of tagged) {
    if (HOST_MEASUREMENTS.includes(name)) for (const tags of series()) for (const key of tags.keys()) hostTags.add(key);
  }
  const measurements = tagged
    .sort((a, b) => b.count - a.count)
    .flatMap(({ name, series }) => measurementTemplates(name, series(), hostTags) ?? [])
    .slice(0, MOST_MEASUREMENTS)
    .sort((a, b) => (a.measurement < b.measurement ? -1 : 1));
  const own = measurements.flatMap(({ templates }) => templates);
  return {
    measurements,
    general: GENERAL_TEMPLATES,
    index: own.length > 0 ? await indexWith([...own, ...GENERAL_TEMPLATES]) : index,
  };
}

/** The series are listed on demand, so that only one measurement's are in memory at a time. */
function taggedMeasurements(index: SectionIndex) {
  const { groupName, groupOrigin, tagStart } = index.arrays;
  return Array.from(groupName).flatMap((name, group) => {
    const members = index.membersOf(group);
    const hasTags = members.some((series) => tagStart[series]! < tagStart[series + 1]!);
    if (groupOrigin[group]! > 0 || !hasTags) return [];
    const series = (): TagSet[] => Array.from(members, (member) => index.tags(member));
    return { name: index.strings.text(name), count: members.length, series };
  });
}
