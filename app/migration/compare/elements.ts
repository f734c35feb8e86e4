// Grafana 13 exports a dashboard's panels as `elements`, placed by a `layout`. This gives them the older form.

type Json = Readonly<Record<string, unknown>>;

const objectOf = (value: unknown): Json => (typeof value === 'object' && value !== null ? (value as Json) : {});
const listOf = (value: unknown): unknown[] => (Array.isArray(value) ? value : []);
const specOf = (value: unknown): Json => objectOf(objectOf(value).spec);

/** The variables by which each element is repeated, itself or with its row or tab, and those that rows and tabs add. */
function readLayout(layout: unknown) {
  const repeats = new Map<unknown, unknown[]>();
  const variables: unknown[] = [];
  const visit = (node: unknown, outer: unknown[]): void => {
    const spec = specOf(node);
    const names = spec.repeat ? [...outer, objectOf(spec.repeat).value] : outer;
    variables.push(...listOf(spec.variables));
    if (spec.element) repeats.set(objectOf(spec.element).name, names);
    for (const inner of [spec.layout, spec.items, spec.elements, spec.rows, spec.tabs].flat())
      if (inner) visit(inner, names);
  };
  visit(layout, []);
  return { repeats, variables };
}

function olderQuery(panelQuery: unknown): Json {
  const { query, refId, hidden } = specOf(panelQuery);
  // The first draft of the form has the data source's type as the kind.
  const { kind, group } = objectOf(query);
  return {
    ...specOf(query),
    refId,
    hide: hidden,
    datasource: { type: (kind === 'DataQuery' ? group : kind) || undefined },
  };
}

function olderVariable(variable: unknown): Json {
  const type = String(objectOf(variable).kind)
    .replace(/Variable$/, '')
    .toLowerCase();
  return { ...specOf(variable), type };
}

export function hasElements(dashboard: unknown): boolean {
  return 'elements' in objectOf(dashboard);
}

export function olderForm(dashboard: unknown): Json {
  const { title, elements, layout, variables } = objectOf(dashboard);
  const placed = readLayout(layout);
  const panels = Object.entries(objectOf(elements)).map(([name, element]) => {
    const spec = specOf(element);
    const targets = listOf(specOf(spec.data).queries).map(olderQuery);
    return { ...spec, targets, repeat: placed.repeats.get(name), isUnknown: !spec.data && !spec.libraryPanel };
  });
  return { title, panels, templating: { list: [...listOf(variables), ...placed.variables].map(olderVariable) } };
}
