import { IdTable, mixHash } from './id-table.js';
import { gather, groupByKey, IntList } from './int-list.js';

/** Grows a forest whose edges are string ids, and lays it out as flat arrays. */
export class TrieBuilder {
  readonly #edges = new IdTable();
  readonly #edgeParent = new IntList();
  readonly #edgeName = new IntList();
  readonly #edgeChild = new IntList();
  readonly #linkNode = new IntList();
  readonly #linkKey = new IntList();
  readonly #linkSeries = new IntList();
  #nodes = 0;
  #parent = 0;
  #name = 0;

  addRoot(): number {
    return this.#nodes++;
  }

  child(parent: number, name: number): number {
    this.#parent = parent;
    this.#name = name;
    const edge = this.#edges.findOrAdd(mixHash(Math.imul(parent, 0x9e3779b1) ^ name), this.#isWanted);
    if (edge === this.#edgeChild.length) {
      this.#edgeParent.push(parent);
      this.#edgeName.push(name);
      this.#edgeChild.push(this.#nodes++);
    }
    return this.#edgeChild.at(edge);
  }

  link(node: number, key: number, series = 0): void {
    this.#linkNode.push(node);
    this.#linkKey.push(key);
    this.#linkSeries.push(series);
  }

  /** `ranks` gives each string's final id; no link's key reaches `keyCount`, unless it is a node. */
  finish(ranks: Uint32Array, keyCount: number) {
    const names = gather(ranks, this.#edgeName.view());
    const edges = groupByKey(this.#edgeParent.view(), this.#nodes, groupByKey(names, ranks.length).order);
    const byKey = groupByKey(this.#linkKey.view(), Math.max(keyCount, this.#nodes));
    const links = groupByKey(this.#linkNode.view(), this.#nodes, byKey.order);
    return {
      childStart: edges.starts,
      childName: gather(names, edges.order),
      childNode: gather(this.#edgeChild.view(), edges.order),
      linkStart: links.starts,
      linkKey: gather(this.#linkKey.view(), links.order),
      linkSeries: gather(this.#linkSeries.view(), links.order),
    };
  }

  readonly #isWanted = (edge: number): boolean =>
    this.#edgeParent.at(edge) === this.#parent && this.#edgeName.at(edge) === this.#name;
}
