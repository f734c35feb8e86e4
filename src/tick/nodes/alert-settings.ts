import { messageOf } from '../../base/failure.js';
import { type Level, LEVELS } from '../alerts/event.js';
import { DEFAULT_TEMPLATES, idVariables, messageVariables, type ServerInfo } from '../alerts/messages.js';
import { type FieldValue, recordOf } from '../data/records.js';
import { SeriesIdentity } from '../data/series.js';
import type { Checker } from '../engine/definition.js';
import { type Applied, p } from '../parameters/properties.js';
import { t } from '../parameters/types.js';
import { GoStruct, UnknownMember } from '../templates/data.js';
import { GoTemplate } from '../templates/template.js';

const MAX_HISTORY = 1000;
const SAMPLE_TEXT = 'x'.repeat(100);
const SAMPLE_VALUES = [1.5, 1n, SAMPLE_TEXT, true];

export const ALERT_PROPERTIES = {
  info: p.optional(t.lambda, 'The condition for INFO.'),
  warn: p.optional(t.lambda, 'The condition for WARNING.'),
  crit: p.optional(t.lambda, 'The condition for CRITICAL.'),
  infoReset: p.optional(t.lambda, 'INFO is not left downwards until this holds.'),
  warnReset: p.optional(t.lambda, 'The same for WARNING.'),
  critReset: p.optional(t.lambda, 'The same for CRITICAL.'),
  id: p.value(t.string, DEFAULT_TEMPLATES.id, "A template for the alert's id."),
  message: p.value(t.string, DEFAULT_TEMPLATES.message, 'A template for its message.'),
  details: p.value(
    t.string,
    DEFAULT_TEMPLATES.details,
    'A template for its details, in which values are escaped as HTML.',
  ),
  topic: p.value(t.string, '', "Sends events to this topic's handlers too."),
  stateChangesOnly: p.call(
    { reminder: t.optional(t.duration) },
    'Raises an event only when the level changes, or after the reminder.',
  ),
  noRecoveries: p.flag('Sends no OK events.'),
  all: p.flag('A batch has the lowest level of its points, not the highest.'),
  flapping: p.call(
    { low: t.float, high: t.float },
    'Falls silent when the share of changes in the history passes `high`, until it is below `low`.',
  ),
  history: p.value(t.int, 21, 'How many levels `flapping` looks at.'),
  category: p.value(t.string, '', 'The name by which other alerts can inhibit this one.'),
  inhibit: p.calls(
    { category: t.string, equalTags: t.many(t.string) },
    'While a group is not OK, silences the alerts of a category that have the same values of these tags.',
  ),
  levelTag: p.value(t.string, '', 'Passes the level on in this tag.'),
  levelField: p.value(t.string, '', 'Passes the level on in this field.'),
  idTag: p.value(t.string, '', 'Passes the id on in this tag.'),
  idField: p.value(t.string, '', 'Passes the id on in this field.'),
  messageField: p.value(t.string, '', 'Passes the message on in this field.'),
  durationField: p.value(t.string, '', 'Passes the duration on in this field, in nanoseconds.'),
};

export type AlertSettings = Applied<typeof ALERT_PROPERTIES>;

export function checkAlert(settings: AlertSettings, checker: Checker): void {
  const { flapping, history } = settings;
  if (flapping && (flapping.low > 1 || flapping.high > 1))
    checker.block('.flapping() takes shares between 0 and 1', 'flapping');
  if (flapping && history > MAX_HISTORY) checker.block(`.history() may be at most ${MAX_HISTORY}`, 'history');
  if (!settings.info && !settings.warn && !settings.crit)
    checker.warn('has none of .info(), .warn() and .crit(), so it never fires');
  for (const name of ['id', 'message', 'details'] as const) {
    checker.blockOnFailure(() => {
      const fault = whyUnfillable(new GoTemplate(settings[name]), name, checker.environment.server);
      if (fault) checker.warn(`.${name}() cannot be filled: ${fault}`, name);
    }, name);
  }
}

/** Tries it at each level. A fault counts only if it comes whatever the type of the fields. */
function whyUnfillable(
  template: GoTemplate,
  name: keyof typeof DEFAULT_TEMPLATES,
  server: ServerInfo,
): string | undefined {
  if (template.source === DEFAULT_TEMPLATES[name]) return undefined;
  const words = [...template.source.matchAll(/"([^"]*)"|\w+/g)].map(([word, quoted]) => quoted ?? word);
  const forId = idVariables(
    new SeriesIdentity(SAMPLE_TEXT, recordOf(words.map((word) => [word, SAMPLE_TEXT]))),
    SAMPLE_TEXT,
    server,
  );
  const faultWith = (level: Level, value: FieldValue): unknown => {
    const fields = recordOf(words.map((word) => [word, value]));
    const forMessage = { ...forId, ...messageVariables({ id: SAMPLE_TEXT, fields, level, time: 0n, duration: 0n }) };
    try {
      template.render(
        new GoStruct({ id: forId, message: forMessage, details: { ...forMessage, Message: SAMPLE_TEXT } }[name]),
      );
      return undefined;
    } catch (error) {
      return error;
    }
  };
  for (const level of LEVELS) {
    const faults = SAMPLE_VALUES.map((value) => faultWith(level, value));
    // Where it uses several fields, each may be of another type.
    const usesSeveral = template.source.split('.Fields').length > 2;
    const certain =
      faults.find((fault) => fault instanceof UnknownMember) ?? (!usesSeveral && faults.every(Boolean) && faults[0]);
    if (certain) return messageOf(certain);
  }
  return undefined;
}
