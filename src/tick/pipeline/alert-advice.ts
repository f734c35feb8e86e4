import { idVariables } from '../alerts/messages.js';
import { recordOf } from '../data/records.js';
import { SeriesIdentity } from '../data/series.js';
import type { Pipeline, PlannedNode } from '../engine/definition.js';
import { lineageOf } from '../engine/lineage.js';
import type { TaskEnvironment } from '../engine/ports.js';
import { globalHandlers } from '../handlers/check.js';
import { referencesIn, type Term } from '../lambda/term.js';
import { STAR } from '../parameters/script-values.js';
import type { Diagnostic } from '../syntax/diagnostic.js';
import { GoStruct } from '../templates/data.js';
import { GoTemplate } from '../templates/template.js';

/** A target that matches many paths, and is not wrapped in a function such as `sumSeries`, which makes one of them. */
const GIVES_MANY_SERIES = /^(?!.*[a-z]Series\w*\().*(?:[*?{[]|seriesByTag)/s;

/** The tags that the node's input is grouped by. `STAR` stands for tags that only the data can tell. */
function dimensionsOf(node: PlannedNode): readonly unknown[] {
  const { definition, settings, parents } = node;
  if (definition.name === 'groupBy') return settings.tags as unknown[];
  if (definition.name === 'graphite') return GIVES_MANY_SERIES.test(String(settings.target)) ? [STAR] : [];
  if ('groupBy' in settings) return settings.groupBy as unknown[];
  return parents[0] ? dimensionsOf(parents[0]) : [];
}

/** The tags that conditions before the node name. They may leave only one value of each. */
function filteredTags(node: PlannedNode): string[] {
  const filters = lineageOf(node).flatMap(({ definition, settings }) =>
    definition.name === 'where' ? [settings] : ((settings.where ?? []) as Record<string, unknown>[]),
  );
  return filters.flatMap(({ condition }) => referencesIn(condition as Term));
}

/** What differs between groups that get the same id, if there are such. */
function missingFromId(node: PlannedNode, { server }: TaskEnvironment): string | undefined {
  const dimensions = dimensionsOf(node);
  const source = String(node.settings.id);
  if (dimensions.includes(STAR)) return /\.(?:Group|Tags)\b/.test(source) ? undefined : 'tags';
  const keys = dimensions.filter((key) => typeof key === 'string');
  const idWith = (changed?: string): string => {
    const tags = recordOf(keys.map((key) => [key, (key === changed ? 'b' : 'a').repeat(100)]));
    return new GoTemplate(source).render(
      new GoStruct(idVariables(SeriesIdentity.ofBatch('m', tags, false), 'task', server)),
    );
  };
  try {
    const filtered = filteredTags(node);
    return keys.find((key) => !filtered.includes(key) && idWith(key) === idWith());
  } catch {
    // A template that fails has a warning of its own.
    return undefined;
  }
}

/** Finds the alerts that would run, but would not page as their author meant. */
export function adviseOnAlerts(
  { nodes }: Pipeline,
  environment: TaskEnvironment,
  hasHandler: (topic: string) => boolean,
): Diagnostic[] {
  const hasGlobalHandler = globalHandlers(environment.receivers).length > 0 || environment.receivers.alertmanagers;
  return nodes.flatMap((node) => {
    if (node.definition.name !== 'alert') return [];
    const { topic, inhibit } = node.settings as { topic: string; inhibit: readonly unknown[] };
    const isUsed = inhibit.length > 0 || nodes.some(({ parents }) => parents.includes(node));
    const missing = missingFromId(node, environment);
    const findings = [
      topic && !hasHandler(topic) && !environment.receivers.alertmanagers && `the topic ${topic} has no handler`,
      !topic &&
        node.handlers.length === 0 &&
        !hasGlobalHandler &&
        !isUsed &&
        'it tells nobody; add a handler or a topic',
      missing &&
        `groups with different ${missing} share one id, so receivers take them for one alert; add {{ .Group }} to .id()`,
    ];
    return findings.flatMap((text) =>
      text ? { severity: 'warning' as const, message: `alert(): ${text}`, at: node.at } : [],
    );
  });
}
