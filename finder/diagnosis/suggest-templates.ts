import { type Scan, scan } from '../index/scan.js';
import { SectionIndex } from '../index/section-index.js';
import type { InfluxClient } from '../influx/client.js';
import type { SectionSettings } from '../settings.js';
import { type Candidate, fieldsNeedingTags } from './collector-tags.js';
import type { TagSet } from './identifying-tags.js';
import type { Indexed } from './lifespans.js';
import { type MeasurementTemplates, measurementTemplates } from './measurement-templates.js';
import { metricVersion, prometheusTemplates, scraperTags } from './prometheus-templates.js';
import { deviceTag, HOST_MEASUREMENTS, pollerTags } from './tag-roles.js';

/** `tags` takes every other tag, so these keep apart the series of any measurement, also of one that appears later. */
const GENERAL_TEMPLATES = ['host.measurement.tags.field*', 'measurement.tags.field*'];
/** For Icinga's series, which have no `host`. */
const BY_HOSTNAME = 'hostname.measurement.tags.field*';

/** Nobody reads more templates than this, and each costs time in a scan. The largest measurements get them. */
const MOST_MEASUREMENTS = 200;

export interface Suggestion {
  /** The measurements that have templates of their own. */
  readonly measurements: readonly MeasurementTemplates[];
  /** For all the others. Empty if no series has tags. */
  readonly general: readonly string[];
  /** As those templates build it. */
  readonly index: SectionIndex;
  /** How many series have no paths in it, since there was no time to look at their fields. */
  readonly unsurveyed: number;
}

interface TaggedMeasurement {
  readonly name: string;
  readonly count: number;
  readonly fields: readonly string[];
  /** Listed on demand, so that only one measurement's are in memory at a time. */
  series(): Candidate[];
}

/** Finds templates that give each series of a database its own path, with no more tags in it than that takes. */
export async function suggestTemplates(
  client: InfluxClient,
  settings: SectionSettings,
  progress: (series: number) => void,
): Promise<Suggestion> {
  const scanWith = (templates: readonly string[], earlier?: Scan) =>
    scan(
      client,
      { ...settings, templates },
      { progress, mayOmitPaths: true, earlier, ...(earlier && { surveyMs: 0 }) },
    );
  const first = await scanWith(GENERAL_TEMPLATES);
  const index = new SectionIndex(first.bytes);
  const { unsurveyed } = first.survey;
  const tagged = taggedMeasurements(index);
  // Without tags, the same paths come about with no template.
  if (tagged.length === 0 && index.facts.series > 0) return { measurements: [], general: [], index, unsurveyed };

  const hostTags = new Set<string>();
  for (const one of tagged.filter(({ name }) => HOST_MEASUREMENTS.includes(name)))
    for (const { tags } of one.series()) for (const key of tags.keys()) hostTags.add(key);
  const measurements: MeasurementTemplates[] = [];
  for (const one of tagged.sort((a, b) => b.count - a.count)) {
    const own = await templatesOf({ client, index, policies: [undefined] }, one, hostTags);
    if (own && measurements.push(own) === MOST_MEASUREMENTS) break;
  }
  measurements.sort((a, b) => (a.measurement < b.measurement ? -1 : 1));
  const own = measurements.flatMap(({ templates }) => templates);
  const hasHostnames = own.some((text) => text.includes(' hostname.'));
  const general = hasHostnames ? GENERAL_TEMPLATES.toSpliced(1, 0, BY_HOSTNAME) : GENERAL_TEMPLATES;
  const { bytes } = own.length > 0 ? await scanWith([...own, ...general], first) : first;
  return { measurements, general, index: new SectionIndex(bytes), unsurveyed };
}

async function templatesOf(source: Indexed, measurement: TaggedMeasurement, hostTags: ReadonlySet<string>) {
  const { name, fields } = measurement;
  const series = measurement.series();
  const version = metricVersion(name, series, fields);
  if (version === 2) return prometheusTemplates(source, name, series);
  const keys = new Set(series.flatMap(({ tags }) => [...tags.keys()]));
  const collectorTags = version === 1 ? scraperTags : (tags: TagSet) => pollerTags(name, tags);
  const needs = await fieldsNeedingTags(source, series, collectorTags);
  const tagSets = series.map(({ tags }) => {
    const gone = needs.size > 0 ? collectorTags(tags).filter((key) => needs.get(key)!.size === 0) : [];
    return gone.length > 0 ? new Map([...tags].filter(([key]) => !gone.includes(key))) : tags;
  });
  const left = new Set(tagSets.flatMap((tags) => [...tags.keys()]));
  return measurementTemplates(name, tagSets, hostTags, {
    firstOf: (tags) => (version === 1 ? undefined : (deviceTag(name, tags) ?? 'host')),
    removed: [...keys].filter((key) => !left.has(key)),
  });
}

function taggedMeasurements(index: SectionIndex): TaggedMeasurement[] {
  const { groupName, groupSource, groupFieldSet, tagStart } = index.arrays;
  return Array.from(groupName).flatMap((name, group) => {
    const members = index.membersOf(group);
    const hasTags = members.some((series) => tagStart[series]! < tagStart[series + 1]!);
    if (groupSource[group]! > 0 || !hasTags) return [];
    const fields = Array.from(index.fieldsOfSet(groupFieldSet[group]!), (field) => index.field(field).name);
    const series = () => Array.from(members, (number) => ({ number, tags: index.tags(number) }));
    return { name: index.strings.text(name), count: members.length, fields, series };
  });
}
