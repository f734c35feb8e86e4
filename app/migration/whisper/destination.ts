import type { SeriesName } from '../../../finder/influx/index.js';
import type { SectionSettings } from '../../../finder/settings.js';
import {
  carbonTaggedSeries,
  GraphiteInput,
  isCarbonTagged,
  PathRule,
  pathText,
  VALUE_FIELD,
  withoutWhitespace,
} from '../../../finder/templates/index.js';
import { isWritableMeasurement, isWritableName } from '../../../src/base/line-protocol.js';
import { formatTaggedName, parseTaggedName } from '../../../src/graphite/tags/tagged-name.js';

/** Where one metric is stored. */
export interface Destination extends SeriesName {
  readonly section: SectionSettings;
  readonly field: string;
}

/** Sends each metric where InfluxDB's Graphite input would, so that history and live points share a series. */
export class MetricDestinations {
  readonly #sections;
  /** For each section, the measurements with a slash, by the name that carbon's folders give them. */
  readonly #withSlashes = new Map<SectionSettings, Map<string, string>>();

  constructor(sections: readonly SectionSettings[]) {
    this.#sections = sections.map((section) => {
      const rule = new PathRule(section.templates, section.separator, section.whisper !== undefined);
      return { section, rule, input: new GraphiteInput(rule.templates, section.separator) };
    });
  }

  /** A file does not tell whether its metric was sent with a slash, but the live points do. */
  noteMeasurements(section: SectionSettings, withSlashes: readonly string[]): void {
    const { rule } = this.#sections.find((each) => each.section === section)!;
    this.#withSlashes.set(section, new Map(withSlashes.map((name) => [rule.asCarbonFiles(name), name])));
  }

  /** Throws if the metric would not be read back under its name. */
  of(name: string): Destination {
    const prefixed = this.#sections.find(({ section: { prefix } }) => prefix && name.startsWith(`${prefix}.`));
    const { section, rule, input } =
      prefixed ?? this.#sections.find((each) => !each.section.prefix) ?? this.#sections[0]!;
    const tags = name.includes(';') ? parseTaggedName(name) : undefined;
    const sent = prefixed && !tags ? name.slice(section.prefix.length + 1) : name;
    const stored = input.store(sent.split('.'));
    const measurement = this.#withSlashes.get(section)?.get(stored.measurement) ?? stored.measurement;
    const destination = { ...stored, measurement, tags: sortedByKey(stored.tags), section };
    if (tags) {
      const isReadBack =
        isCarbonTagged(stored.measurement, stored.field) &&
        formatTaggedName(carbonTaggedSeries(rule, destination, stored.field)) === formatTaggedName(tags);
      if (isReadBack) return checked(destination);
      // The templates cut this name apart, so it becomes a series with InfluxDB's own tags.
      const { name: untagged, ...others } = tags;
      return checked({
        section,
        measurement: untagged!,
        tags: sortedByKey(Object.entries(others)),
        field: VALUE_FIELD,
      });
    }
    const paths = rule.paths(destination, stored.field).map(pathText);
    if (paths.includes(withoutWhitespace(sent))) return checked(destination);
    const outcome = paths.length > 0 ? `be read as ${paths.join(' and ')}` : 'have no path';
    throw new Error(`under the config’s templates, ${sent} would ${outcome}`);
  }
}

function sortedByKey(tags: Iterable<[string, string]>): Map<string, string> {
  return new Map([...tags].sort(([a], [b]) => (a < b ? -1 : 1)));
}

function checked(destination: Destination): Destination {
  const { measurement, tags, field } = destination;
  const isUnwritable = (text: string): boolean => /\p{Cc}/u.test(text) || !isWritableName(text);
  if (!isWritableMeasurement(measurement) || [measurement, field, ...[...tags].flat()].some(isUnwritable)) {
    throw new Error('InfluxDB’s line protocol cannot hold its name');
  }
  return destination;
}
