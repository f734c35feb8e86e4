import { getOrInsert } from '../../src/base/collections.js';
import { formatSeriesKey } from '../../src/base/line-protocol.js';
import { Shapes } from '../index/build/shapes.js';
import type { SeriesName } from '../influx/series-key.js';
import type { Catalog } from '../schema/catalog.js';
import type { PathRule } from '../templates/path-rule.js';
import { isCarbonTagged } from '../templates/tagged-names.js';
import type { Template } from '../templates/template.js';
import { counted, EXAMPLES, type Finding } from './finding.js';

/** Counts series, and keeps the first few. */
class Tally {
  count = 0;
  readonly examples: string[] = [];

  add(series: SeriesName): void {
    if (this.count++ < EXAMPLES) this.examples.push(formatSeriesKey(series));
  }
}

interface TemplateOutcome {
  readonly templates: readonly Template[];
  readonly lacksPath: boolean;
  /** The templates whose paths InfluxDB's Graphite input would not have stored in this series. */
  readonly notFromCarbon: readonly Template[];
}

/** Such a template is there for the series of the future, so it need not have any yet. */
const takesAnySeries = ({ filter, parts, omittedTags }: Template): boolean =>
  (filter.length === 0 || omittedTags.length > 0) && parts.includes('tags');

/** Watches a listing of series for templates that nothing uses, and series that no template fits. */
export class TemplateUsage {
  readonly #used = new Set<Template>();
  readonly #notFromCarbon = new Set<Template>();
  readonly #unmatched = new Tally();
  readonly #escaped = new Tally();
  readonly #shapes: Shapes;
  readonly #outcomes = new Map<string, TemplateOutcome>();
  #measurement: string | undefined;

  constructor(
    private readonly rule: PathRule,
    private readonly catalog: Catalog,
  ) {
    this.#shapes = new Shapes(rule);
  }

  add(series: SeriesName): void {
    if (series.measurement !== this.#measurement) this.#outcomes.clear();
    this.#measurement = series.measurement;
    const { templates, lacksPath, notFromCarbon } = getOrInsert(this.#outcomes, this.#shapes.identity(series), () =>
      this.#outcome(series),
    );
    for (const template of templates) this.#used.add(template);
    for (const template of notFromCarbon) this.#notFromCarbon.add(template);
    if (lacksPath) this.#unmatched.add(series);
    const isEscaped = (part: string): boolean => /[\\, =]/.test(series.tags.get(part) ?? '');
    if (templates.some(({ parts }) => parts.some(isEscaped))) this.#escaped.add(series);
  }

  /** The templates that have series, all of which the Graphite input could have written. */
  carbonTemplates(): Template[] {
    return this.rule.templates.filter((template) => this.#used.has(template) && !this.#notFromCarbon.has(template));
  }

  findings(isFromInfluxGraph: boolean): Finding[] {
    const findings = this.rule.templates
      .filter((template) => !this.#used.has(template) && !takesAnySeries(template))
      .map(({ text }): Finding => ({
        level: 'warning',
        text: `Template "${text}" is unused: no series has its tags and passes its filter, or an earlier template takes them.`,
        fix: 'Remove it, correct its tags or filter, or move it ahead of the more general templates.',
      }));
    if (this.#unmatched.count > 0) {
      findings.push({
        level: 'warning',
        text: `No template matches ${counted(this.#unmatched.count, 'series', 'series')}. Only seriesByTag reaches them.`,
        examples: this.#unmatched.examples,
        fix: 'Add "measurement.tags.field*" as the last template, or see what "plumbago init" suggests.',
      });
    }
    if (isFromInfluxGraph && this.#escaped.count > 0) {
      findings.push({
        level: 'warning',
        text: `InfluxGraph ignored a tag of ${counted(this.#escaped.count, 'series', 'series')} for its space, comma, "=" or backslash. It is part of the path here.`,
        examples: this.#escaped.examples,
        fix: 'Update the dashboards that show them.',
      });
    }
    return findings;
  }

  #outcome(series: SeriesName): TemplateOutcome {
    const model = this.#shapes.model(series);
    const fields = (this.catalog.fields.get(series.measurement) ?? []).map(({ name }) => name);
    const paths = fields
      .filter((field) => !isCarbonTagged(series.measurement, field))
      .map((field) => this.rule.paths(model, field));
    return {
      templates: [...new Set(paths.flat().map(({ template }) => template))],
      lacksPath: paths.some(({ length }) => length === 0),
      notFromCarbon: paths.flat().flatMap(({ template, roundTrips }) => (roundTrips ? [] : template)),
    };
  }
}
