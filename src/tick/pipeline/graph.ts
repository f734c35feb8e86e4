import { Failure } from '../../base/failure.js';
import { didYouMean } from '../../base/nearest-name.js';
import { formatGoDuration, type Nanos } from '../data/time.js';
import type { Edge, NodeDefinition, PlannedNode } from '../engine/definition.js';
import type { DeadmanDefaults } from '../engine/ports.js';
import { checkSize, type Term } from '../lambda/term.js';
import { Duration } from '../lambda/values.js';
import { NODES, REFUSED_NODES } from '../nodes/built-ins.js';
import { NodeValue, type ScriptValue } from '../parameters/script-values.js';
import { bind, t } from '../parameters/types.js';
import { type Position, ScriptError } from '../syntax/diagnostic.js';
import { addHandler, type DraftHandler, HANDLER_NAMES, propertiesOf, setHandlerProperty } from './script-handlers.js';

export interface DraftNode extends PlannedNode {
  readonly settings: Record<string, unknown>;
  readonly handlers: DraftHandler[];
  /** Where each property was last set. */
  readonly places: Map<string, Position>;
}

export const DEADMAN_PARAMETERS = { threshold: t.float, interval: t.duration, conditions: t.many(t.lambda) };
const MAX_NODES = 1000;

/** Kapacitor takes a method's first letter in either case. */
const sameName = (a: string, b: string): boolean =>
  a.slice(1) === b.slice(1) && a[0]?.toLowerCase() === b[0]?.toLowerCase();
const find = (names: Iterable<string>, name: string): string | undefined =>
  [...names].find((each) => sameName(each, name));
const CHAINED = [...NODES.keys(), 'deadman'].filter((name) => name !== 'stream' && name !== 'batch');

/** The nodes that a script has made so far. */
export class Graph {
  readonly nodes: DraftNode[] = [];
  #hiddenNodes = 0;

  constructor(private readonly deadman: DeadmanDefaults) {}

  /** `stream` or `batch`. */
  root(type: Edge, at: Position): NodeValue {
    const [existing] = this.nodes;
    if (!existing) return this.#add(NODES.get(type)!, [], {}, at);
    if (existing.provides !== type) throw new ScriptError('a script uses stream or batch, but not both', at);
    return new NodeValue(0);
  }

  /** `parent|name(args)`. */
  chain(from: NodeValue, written: string, args: readonly ScriptValue[], at: Position): NodeValue {
    const parent = this.nodes[from.id]!;
    const name = find(CHAINED, written);
    if (!name) throw new ScriptError(this.#unknownNode(parent, written), at);
    if (name === 'deadman') {
      const { threshold, interval, conditions } = located(`${name}()`, at, () => bind(DEADMAN_PARAMETERS, args));
      return this.addDeadman(from, threshold, interval, conditions, at);
    }
    const definition = NODES.get(name)!;
    const fault = name === 'stats' ? undefined : cannotFollow(definition, parent);
    if (fault) throw new ScriptError(`${name}() ${fault}`, at);
    const bound = located(`${name}()`, at, () => bind(definition.args, args));
    const others = Object.values(bound)
      .flat()
      .filter((value) => value instanceof NodeValue);
    return this.#add(definition, [parent, ...others.map(({ id }) => this.nodes[id]!)], bound, at);
  }

  /** `node.name(args)`. */
  set({ id }: NodeValue, written: string, args: readonly ScriptValue[], at: Position): void {
    const node = this.nodes[id]!;
    const { properties, name: kind } = node.definition;
    const handler = node.handlers.at(-1);
    const handlerProperties = handler ? propertiesOf(handler) : [];
    const handlerNames = kind === 'alert' ? HANDLER_NAMES : [];
    const [ofHandler, own, added] = [handlerProperties, Object.keys(properties), handlerNames].map((names) =>
      find(names, written),
    );
    located(`.${written}()`, at, () => {
      if (handler && ofHandler) setHandlerProperty(handler, ofHandler, args);
      else if (own) {
        node.settings[own] = properties[own]!.apply(args, node.settings[own]);
        node.places.set(own, at);
      } else if (added) node.handlers.push(addHandler(added, args, at));
      else if (sameName(written, 'quiet')) node.settings.quiet = Boolean(bind({}, args));
      else {
        const hint = find([...CHAINED, ...REFUSED_NODES.keys()], written)
          ? `; it is a node, so write |${written}()`
          : didYouMean(written, [...Object.keys(properties), ...handlerProperties, ...handlerNames]);
        throw new ScriptError(`${kind} has no property ${written}${hint}`, at);
      }
    });
  }

  /** `node.name`, without parentheses. */
  get({ id }: NodeValue, written: string, at: Position): ScriptValue {
    const { definition, settings } = this.nodes[id]!;
    const name = find(Object.keys(definition.properties), written);
    const value = name && settings[name];
    const label = name && definition.properties[name]!.parameters.value?.label;
    if (label === 'duration') return new Duration(value as Nanos);
    if (label === 'int') return BigInt(value as number);
    if (label === 'string' && typeof value === 'string') return value;
    throw new ScriptError(`expected ( after .${written}`, at);
  }

  /** Short for `stats(interval).align()|derivative('emitted').unit(interval).nonNegative()|alert()`. */
  addDeadman(
    from: NodeValue,
    threshold: number,
    interval: Nanos,
    conditions: readonly Term[],
    at: Position,
  ): NodeValue {
    const watched = this.nodes[from.id]!;
    const stats = this.#add(NODES.get('stats')!, [watched], { interval, align: true }, at);
    const rate = this.#add(
      NODES.get('derivative')!,
      [this.nodes[stats.id]!],
      { field: 'emitted', unit: interval, nonNegative: true },
      at,
    );
    const isSilent: Term = {
      kind: 'binary',
      at,
      operator: '<=',
      left: { kind: 'reference', at, name: 'emitted' },
      right: { kind: 'constant', at, value: threshold },
    };
    const crit = conditions.reduce<Term>(
      (left, right) => ({ kind: 'binary', at, operator: 'AND', left, right }),
      isSilent,
    );
    checkSize(crit, at);
    const id = this.deadman.id.replace('NODE_NAME', watched.kapacitorName);
    const message = this.deadman.message.replace('INTERVAL', formatGoDuration(interval));
    return this.#add(NODES.get('alert')!, [this.nodes[rate.id]!], { crit, id, message }, at);
  }

  #add(
    definition: NodeDefinition,
    parents: readonly DraftNode[],
    given: Record<string, unknown>,
    at: Position,
  ): NodeValue {
    const id = this.nodes.length;
    if (id >= MAX_NODES) throw new ScriptError(`a script may have at most ${MAX_NODES} nodes`, at);
    const initial = Object.fromEntries(
      Object.entries(definition.properties).map(([name, property]) => [name, property.initial]),
    );
    const label = definition.label ?? definition.name;
    const kapacitorName = `${label}${id + this.#hiddenNodes}`;
    if (definition.name === 'stats' && !this.nodes.some((node) => node.parents.includes(parents[0]!)))
      this.#hiddenNodes++;
    this.nodes.push({
      name: `${label}${id}`,
      kapacitorName,
      definition,
      settings: { ...initial, ...given },
      parents,
      provides: definition.provides ?? parents[0]!.provides,
      handlers: [],
      places: new Map(),
      at,
    });
    return new NodeValue(id);
  }

  #unknownNode({ definition, handlers }: DraftNode, name: string): string {
    const refused = find(REFUSED_NODES.keys(), name);
    if (refused) return `${refused}() is not supported: Plumbago has no ${REFUSED_NODES.get(refused)!}`;
    const properties = [
      ...Object.keys(definition.properties),
      ...(definition.name === 'alert' ? HANDLER_NAMES : []),
      ...handlers.flatMap(propertiesOf),
    ];
    if (find(properties, name)) return `${name} is a property of ${definition.name}, so write .${name}()`;
    return `there is no node ${name}${didYouMean(name, CHAINED)}`;
  }
}

function cannotFollow({ after, wants }: NodeDefinition, parent: PlannedNode): string | undefined {
  const { name } = parent.definition;
  if (after) return after.includes(name) ? undefined : `can only follow ${after[0]!}`;
  if (parent.parents.length === 0)
    return `cannot follow ${name}; start with ${name === 'stream' ? '|from()' : '|query() or |graphite()'}`;
  if (parent.provides === 'nothing') return `cannot follow ${name}(), which passes nothing on`;
  return wants && wants !== parent.provides ? `needs a ${wants}, but ${name}() gives a ${parent.provides}` : undefined;
}

/** Places the failure of binding arguments at the call. */
export function located<Result>(call: string, at: Position, attempt: () => Result): Result {
  try {
    return attempt();
  } catch (error) {
    throw error instanceof Failure && !(error instanceof ScriptError)
      ? new ScriptError(`${call} ${error.message}`, at)
      : error;
  }
}
