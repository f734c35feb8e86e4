/** One line of `templates`: `[filter] template [tag=value,!tag,…]`. */
export interface Template {
  readonly text: string;
  /** Without empty nodes. Empty when there is no filter. */
  readonly filter: readonly string[];
  readonly parts: readonly string[];
  readonly defaultTags: ReadonlyMap<string, string>;
  /** The tags that the part `tags` does not take. */
  readonly omittedTags: readonly string[];
}

/** The field that holds a carbon metric's value, and that adds no node to a path. */
export const VALUE_FIELD = 'value';

export const isMeasurementPart = (part: string): boolean => part === 'measurement' || part === 'measurement*';
export const isFieldPart = (part: string): boolean => part === 'field' || part === 'field*';
export const isTagPart = (part: string): boolean =>
  part !== '' && part !== 'tags' && !isMeasurementPart(part) && !isFieldPart(part);

/** Whether InfluxGraph cannot read the template backwards: it skips a node, repeats a part, or has parts after the field. */
export function isForCarbonOnly({ parts }: Template): boolean {
  const used = parts.slice(0, parts.findLastIndex(Boolean) + 1);
  return used.includes('') || new Set(used).size < used.length || used.slice(0, -1).some(isFieldPart);
}

export function parseTemplate(text: string): Template {
  const refuse = (reason: string): never => {
    throw new Error(`Template "${text}" ${reason}`);
  };
  const words = text.trim().split(/\s+/);
  const tagsAt = words.findIndex((word, i) => i > 0 && (word.includes('=') || word.startsWith('!')));
  const assignments = tagsAt < 0 ? [] : words.splice(tagsAt).join(',').split(',').filter(Boolean);
  if (words.length > 2) refuse('has too many words; the form is "[filter] template [tag=value,...]"');

  const parts = words.at(-1)!.split('.');
  if (!parts.some(isMeasurementPart)) refuse('has no "measurement" or "measurement*" part');
  if (parts.includes('measurement*') && parts.includes('field*')) refuse('has both "measurement*" and "field*"');

  const defaultTags = new Map<string, string>();
  const isOmission = (item: string): boolean => /^![^=]+$/.test(item);
  for (const assignment of assignments.filter((item) => !isOmission(item))) {
    const [key, value] = assignment.split('=');
    if (key && value) defaultTags.set(key, value);
    else refuse(`has the default tag "${assignment}", which is not tag=value`);
  }
  const omittedTags = assignments.filter(isOmission).map((item) => item.slice(1));
  const filter = words.length === 2 ? words[0]!.split('.').filter(Boolean) : [];
  return { text, filter, parts, defaultTags, omittedTags };
}

/** What InfluxDB's Graphite input applies when no template does. It keeps the path's dots, whatever the separator. */
export const WHOLE_PATH = parseTemplate('measurement*');

export function separatorFor(template: Template, separator: string): string {
  return template === WHOLE_PATH ? '.' : separator;
}
