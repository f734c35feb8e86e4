import { getOrInsert } from '../../../src/base/collections.js';
import type { Catalog } from '../../schema/catalog.js';
import type { Field } from '../../schema/fields.js';
import type { SectionSettings } from '../../settings.js';
import { withoutDots } from '../../templates/series-to-path.js';
import { PathRule, withoutWhitespace } from '../../templates/path-rule.js';
import { carbonTaggedSeries, isCarbonTagged } from '../../templates/tagged-names.js';
import type { SeriesName } from '../../influx/series-key.js';
import type { IndexData } from '../data/index-data.js';
import { seriesHash } from '../data/series-hash.js';
import type { FieldSet, FieldSets } from '../fields/field-sets.js';
import { SeriesTableBuilder } from './series-table-builder.js';
import { placeholderPosition, Shapes } from './shapes.js';
import { StringInterner } from './string-interner.js';
import { TrieBuilder } from './trie-builder.js';

/** The path of the series of one shape: its nodes from measurement and tags, and the subtree of its fields. */
interface Branch {
  readonly head: readonly HeadNode[];
  readonly tail: Tail;
}

type HeadNode =
  | { readonly kind: 'fixed'; readonly name: number }
  | { readonly kind: 'tag'; readonly position: number; readonly key: string; readonly unclean: boolean };

interface Tail {
  readonly root: number;
  readonly leaves: number;
}

interface TailLeaf {
  readonly nodes: readonly string[];
  readonly field: number;
}

/** The fields of some series of a measurement. */
interface SharedFields {
  readonly plain: readonly Field[];
  readonly carbon: readonly Field[];
  readonly branchesByShape: Map<string, readonly Branch[]>;
}

interface IndexedMeasurement {
  readonly name: string;
  readonly group: number;
  readonly all: SharedFields;
  /** Unset if its series are all taken to have every field. */
  readonly sparse?: { readonly byName: ReadonlyMap<string, Field>; readonly bySet: Map<FieldSet, OwnFields> };
  /** How many nodes its series have got for fields that they are only taken to have. */
  assumedNodes: number;
}

type OwnFields = SharedFields & { readonly set: number };

export interface FieldKnowledge {
  readonly fieldSets: Pick<FieldSets, 'sparse' | 'of'>;
  /**
   * The paths that a series gets if it has not been looked at. A field that is not at the path's end takes nodes of its
   * own in each series, and `affordable` gives up on a measurement that has too many of those. `none` is for the series
   * of sparse measurements.
   */
  readonly unsurveyed: 'all' | 'affordable' | 'none';
}

const NOTHING_KNOWN: FieldKnowledge = { fieldSets: { sparse: new Map(), of: () => undefined }, unsurveyed: 'all' };
const MOST_ASSUMED_NODES = 500_000;
/** Past this, the scan fails and the old index stays, since the paths would not fit into memory. */
const MOST_NODES_AFTER_FAILURE = 10_000_000;
/** Any template can give a series a few branches. */
const FEW_BRANCHES = 4;
const MAX_CACHED_SHAPES = 10_000;

export type IndexSettings = Pick<SectionSettings, 'templates' | 'separator' | 'prefix' | 'whisper'>;

/** Takes the series of a database one by one, and makes its index. */
export class IndexBuilder {
  /** The measurements that lack paths, since those were not affordable. */
  readonly incomplete = new Set<string>();
  readonly #sparseGroups = new Set<number>();
  readonly #strings = new StringInterner();
  readonly #trie = new TrieBuilder();
  readonly #table = new SeriesTableBuilder(this.#strings);
  readonly #groups = new Map<string, number>();
  readonly #tails = new Map<string, Tail>();
  readonly #rule: PathRule;
  readonly #shapes: Shapes;
  readonly #prefix: readonly string[];
  readonly #root = this.#trie.addRoot();
  /** Series come sorted by measurement, so only the current one's shapes are kept. */
  #measurement: IndexedMeasurement | undefined;
  #series = 0;
  #paths = 0;

  constructor(
    { templates, separator, prefix, whisper }: IndexSettings,
    private readonly catalog: Pick<Catalog, 'fields' | 'policies'> &
      Pick<IndexData['facts'], 'defaultPolicy'> &
      Partial<Pick<Catalog, 'rollups' | 'capabilities' | 'places'>>,
    private readonly known = NOTHING_KNOWN,
  ) {
    this.#rule = new PathRule(templates, separator, whisper !== undefined);
    this.#shapes = new Shapes(this.#rule);
    this.#prefix = prefixNodes(prefix);
  }

  add(series: SeriesName): void {
    if (this.#measurement?.name !== series.measurement) this.#measurement = this.#begin(series.measurement);
    const measurement = this.#measurement;
    const hash = seriesHash(series.measurement, series.tags);
    const number = this.#table.addSeries(measurement.group, hash, series.tags);
    this.#series++;

    const own = this.#ownFields(measurement, series);
    if (own) this.#table.setOwnFields(own.set);
    const { plain, carbon, branchesByShape } = own ?? measurement.all;
    if (branchesByShape.size > MAX_CACHED_SHAPES) branchesByShape.clear();
    const branches = getOrInsert(branchesByShape, this.#shapes.identity(series), () =>
      this.#branches(this.#shapes.model(series), plain),
    );
    for (const { head, tail } of own || this.#assumes(measurement, branches) ? branches : []) {
      let node = this.#root;
      for (const part of head) node = this.#trie.child(node, this.#nameOf(part, series, number));
      this.#trie.link(node, tail.root, number);
      this.#paths += tail.leaves;
    }
    for (const field of carbon) {
      const { name, ...tags } = carbonTaggedSeries(this.#rule, series, field.name);
      this.#table.addSeries(this.#table.addGroup(name!, [field], number), hash, Object.entries(tags));
    }
  }

  finish(): IndexData {
    const { capabilities, places = [] } = this.catalog;
    const { ranks, ...strings } = this.#strings.finish();
    return {
      arrays: { ...strings, ...this.#trie.finish(ranks, this.#table.fieldCount), ...this.#table.finish(ranks) },
      facts: {
        paths: this.#paths,
        series: this.#series,
        isListedFromData: capabilities?.hasSeriesIndex === false,
        mayLackColumns: capabilities?.matchesUnknownTags === false && places.length > 1,
        sparseGroups: [...this.#sparseGroups],
        policies: this.catalog.policies,
        defaultPolicy: this.catalog.defaultPolicy,
        rollups: this.catalog.rollups ?? [],
      },
    };
  }

  #nameOf(part: HeadNode, series: SeriesName, number: number): number {
    if (part.kind === 'fixed') return part.name;
    if (!part.unclean) return this.#table.valueId(number, part.position);
    return this.#strings.intern(withoutWhitespace(withoutDots(series.tags.get(part.key)!)));
  }

  #begin(name: string): IndexedMeasurement {
    const fields = this.catalog.fields.get(name) ?? [];
    const all = fieldsOf(name, fields);
    const group = getOrInsert(this.#groups, name, () => this.#table.addGroup(name, all.plain));
    if (!this.known.fieldSets.sparse.has(name)) return { name, group, all, assumedNodes: 0 };
    this.#sparseGroups.add(group);
    const byName = new Map(fields.map((field) => [field.name, field]));
    return { name, group, all, sparse: { byName, bySet: new Map() }, assumedNodes: 0 };
  }

  #ownFields({ name, sparse }: IndexedMeasurement, series: SeriesName): OwnFields | undefined {
    const written = sparse && this.known.fieldSets.of(series);
    if (!written) return undefined;
    return getOrInsert(sparse.bySet, written, () => {
      const fields = fieldsOf(
        name,
        written.flatMap((field) => sparse.byName.get(field) ?? []),
      );
      return { ...fields, set: this.#table.fieldSet(fields.plain) };
    });
  }

  /** Whether a series that has not been looked at gets a path for every field. */
  #assumes(measurement: IndexedMeasurement, branches: readonly Branch[]): boolean {
    const { unsurveyed } = this.known;
    if (unsurveyed === 'none') return !measurement.sparse;
    if (branches.length <= FEW_BRANCHES) return true;
    measurement.assumedNodes += branches.length;
    if (unsurveyed === 'all' && measurement.assumedNodes <= MOST_NODES_AFTER_FAILURE) return true;
    if (unsurveyed === 'all')
      throw new Error(
        `InfluxDB did not tell which series of ${measurement.name} have which fields, and they are too many to be given all`,
      );
    if (measurement.assumedNodes > MOST_ASSUMED_NODES) this.incomplete.add(measurement.name);
    return measurement.assumedNodes <= MOST_ASSUMED_NODES;
  }

  #branches(model: SeriesName, fields: readonly Field[]): Branch[] {
    const leavesByHead = new Map<string, TailLeaf[]>();
    for (const field of fields) {
      for (const { head, tail } of this.#rule.paths(model, field.name)) {
        getOrInsert(leavesByHead, head.join('.'), () => []).push({ nodes: tail, field: this.#table.field(field) });
      }
    }
    const keys = [...model.tags.keys()];
    const headNode = (node: string): HeadNode => {
      const position = placeholderPosition(node);
      if (position < 0) return { kind: 'fixed', name: this.#strings.intern(node) };
      return { kind: 'tag', position, key: keys[position]!, unclean: node.length > 1 };
    };
    return Array.from(leavesByHead, ([head, leaves]) => ({
      head: [...this.#prefix, ...head.split('.')].map(headNode),
      tail: this.#tail(leaves),
    }));
  }

  #tail(leaves: readonly TailLeaf[]): Tail {
    const identity = leaves.map(({ nodes, field }) => `${field} ${nodes.join('.')}`).join(' ');
    return getOrInsert(this.#tails, identity, () => {
      const root = this.#trie.addRoot();
      for (const { nodes, field } of leaves) {
        const leaf = nodes.reduce((node, name) => this.#trie.child(node, this.#strings.intern(name)), root);
        this.#trie.link(leaf, field);
      }
      return { root, leaves: leaves.length };
    });
  }
}

function fieldsOf(measurement: string, fields: readonly Field[]): SharedFields {
  const [plain, carbon]: [Field[], Field[]] = [[], []];
  for (const field of fields) (isCarbonTagged(measurement, field.name) ? carbon : plain).push(field);
  return { plain, carbon, branchesByShape: new Map() };
}

export function prefixNodes(prefix: string): string[] {
  return withoutWhitespace(prefix).split('.').filter(Boolean);
}
