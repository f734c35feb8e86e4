import type { SeriesName } from '../influx/series-key.js';
import { separatorFor, type Template, VALUE_FIELD, WHOLE_PATH } from './template.js';

interface FilterNode {
  readonly children: Map<string, FilterNode>;
  own?: Template;
  readonly inherited: Template | undefined;
}

/** InfluxDB's Graphite input: where it stores a path that is sent to it. A repeated `field` is joined, as by Telegraf. */
export class GraphiteInput {
  readonly #root: FilterNode = { children: new Map(), inherited: undefined };
  readonly #fallback: Template;

  constructor(
    templates: readonly Template[],
    private readonly separator: string,
  ) {
    this.#fallback = templates.find(({ filter }) => filter.length === 0) ?? WHOLE_PATH;
    for (const template of templates) if (template.filter.length > 0) this.#add(template);
  }

  store(nodes: readonly string[]): SeriesName & { readonly field: string } {
    const template = this.#choose(nodes);
    const { parts, defaultTags } = template;
    const separator = separatorFor(template, this.separator);
    const tags = new Map(defaultTags);
    const measurement: string[] = [];
    let field: string[] = [];
    for (const [i, part] of parts.slice(0, nodes.length).entries()) {
      const node = nodes[i]!;
      if (part === 'measurement') measurement.push(node);
      else if (part === 'field') field.push(node);
      else if (part === 'measurement*') measurement.push(...nodes.slice(i));
      else if (part === 'field*') field = nodes.slice(i);
      else if (part !== '') tags.set(part, tags.has(part) ? tags.get(part)! + separator + node : node);
      if (part === 'measurement*' || part === 'field*') break;
    }
    return {
      measurement: measurement.join(separator) || nodes.join('.'),
      tags,
      field: field.join(separator) || VALUE_FIELD,
    };
  }

  #add(template: Template): void {
    let node = this.#root;
    for (const name of template.filter) {
      const inherited = name === '*' ? (node.own ?? node.inherited) : undefined;
      const child = node.children.get(name) ?? { children: new Map(), inherited };
      node.children.set(name, child);
      node = child;
    }
    node.own ??= template;
  }

  /** Literals beat `*`, and the search never backs up. */
  #choose(nodes: readonly string[]): Template {
    let node = this.#root;
    for (const name of nodes) {
      const child = node.children.get(name) ?? node.children.get('*');
      if (!child) break;
      node = child;
    }
    return node.own ?? node.inherited ?? this.#fallback;
  }
}
