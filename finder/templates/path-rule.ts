import { buildNodes, type PathNodes, passesFilter } from './series-to-path.js';
import { GraphiteInput } from './graphite-input.js';
import type { SeriesName } from '../influx/series-key.js';
import {
  isFieldPart,
  isForCarbonOnly,
  VALUE_FIELD,
  isMeasurementPart,
  parseTemplate,
  separatorFor,
  type Template,
  WHOLE_PATH,
} from './template.js';

export interface RulePath extends PathNodes {
  readonly template: Template;
  /** Whether InfluxDB's Graphite input, sent this path, would store it in this very series and field. */
  readonly roundTrips: boolean;
}

const NAME_AS_PATH = parseTemplate('measurement');

/** Decides the paths of a series' field: the one that carbon sent, the first fitting template's, or both. */
export class PathRule {
  readonly templates: readonly Template[];
  readonly #input: GraphiteInput;
  readonly #candidates: readonly (readonly [whole: Template, shortened: Template])[];

  constructor(
    texts: readonly string[],
    readonly separator: string,
    /** Everything in the database is known to have been sent in carbon's protocol. */
    private readonly isAllFromCarbon = false,
  ) {
    this.templates = texts.filter((text) => text.trim()).map(parseTemplate);
    this.#input = new GraphiteInput(this.templates, separator);
    this.#candidates = [...this.templates, WHOLE_PATH].flatMap((template) =>
      shortenings(template).map((shortened) => [template, shortened] as const),
    );
  }

  paths(stored: SeriesName, field: string): RulePath[] {
    const series = this.isAllFromCarbon ? { ...stored, measurement: this.asCarbonFiles(stored.measurement) } : stored;
    const listed = this.#firstFitting(series, field);
    if (listed?.roundTrips) return [listed];
    const sent = this.#asSent(series, field);
    if (!listed || !sent) return [listed, sent].filter((path) => path !== undefined);
    // The listed path is another series', or nobody's. It stays only where InfluxGraph's users may depend on it.
    const isHiddenByInfluxGraph = field === VALUE_FIELD && listed.template.parts.some(isFieldPart);
    const isSentByCarbon = this.isAllFromCarbon || isForCarbonOnly(sent.template) || isForCarbonOnly(listed.template);
    return isSentByCarbon || isHiddenByInfluxGraph ? [sent] : [listed, sent];
  }

  /** Carbon makes a folder at each slash, so there `a/b` is the path `a.b`. A tagged name keeps its slashes. */
  asCarbonFiles(measurement: string): string {
    const separator = this.templates.length > 0 ? this.separator : '.';
    return measurement.includes(';') ? measurement : measurement.replaceAll('/', separator);
  }

  #firstFitting(series: SeriesName, field: string): RulePath | undefined {
    for (const template of this.templates.length > 0 ? this.templates : [NAME_AS_PATH]) {
      const nodes = buildNodes(template, series, field, this.separator);
      if (nodes && passesFilter(template, nodes)) return this.#finish(nodes, template, series, field);
    }
    return undefined;
  }

  #asSent(series: SeriesName, field: string): RulePath | undefined {
    for (const [template, shortened] of this.#candidates) {
      const nodes = buildNodes(shortened, series, field, separatorFor(template, this.separator));
      const path = nodes && this.#finish(nodes, template, series, field);
      if (path?.roundTrips) return path;
    }
    return undefined;
  }

  #finish(nodes: PathNodes, template: Template, series: SeriesName, field: string): RulePath {
    const tail = pathNodes(nodes.tail);
    const head = pathNodes(nodes.head);
    if (head.length === 0) head.push('_');
    const stored = this.#input.store([...head, ...tail]);
    const roundTrips =
      stored.measurement === series.measurement &&
      stored.field === field &&
      stored.tags.size === series.tags.size &&
      [...stored.tags].every(([key, value]) => series.tags.get(key) === value);
    return { head, tail, template, roundTrips };
  }
}

export function withoutWhitespace(text: string): string {
  return text.replace(/\s/g, '_');
}

export function pathText({ head, tail }: PathNodes): string {
  return [...head, ...tail].join('.');
}

/** Empty nodes go, as in carbon: no target could name them. */
function pathNodes(nodes: readonly string[]): string[] {
  return withoutWhitespace(nodes.join('.')).split('.').filter(Boolean);
}

/** The template, then with ever more trailing parts removed, for paths that were shorter than it. */
function shortenings(template: Template): Template[] {
  return template.parts
    .map((_, removed) => ({ ...template, parts: template.parts.slice(0, template.parts.length - removed) }))
    .filter(({ parts }) => parts.some(isMeasurementPart));
}
