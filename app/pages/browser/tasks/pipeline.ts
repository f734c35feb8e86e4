import type { NodeCounts, PipelineNode, Position } from '../../task-answers.js';
import { byId, counted, element, update } from '../common/dom.js';
import { muted, number } from './elements.js';

export interface NodePlace {
  readonly row: number;
  readonly column: number;
}

/** A node goes one row below its lowest parent. The first child keeps a parent's column, and others start new ones. */
export function placeNodes(nodes: readonly Pick<PipelineNode, 'name' | 'parents'>[]): Map<string, NodePlace> {
  const places = new Map<string, NodePlace>();
  const lastInColumn: string[] = [];
  for (const { name, parents } of nodes) {
    const row = Math.max(-1, ...parents.map((parent) => places.get(parent)?.row ?? -1)) + 1;
    const continued = lastInColumn.findIndex((last) => parents.includes(last));
    const column = continued < 0 ? lastInColumn.length : continued;
    lastInColumn[column] = name;
    places.set(name, { row, column });
  }
  return places;
}

function describeCounts(counts: NodeCounts, hasOutput: boolean): (HTMLElement | false)[] {
  const { collected, emitted, errors, groups, buffered, statistics, lastError, waiting } = counts;
  const details = [
    ...(groups > 0 ? [counted(groups, 'group')] : []),
    ...(buffered > 0 ? [`${number(buffered)} held`] : []),
    ...Object.entries(statistics)
      .filter(([, count]) => count > 0)
      .map(([name, count]) => `${name.replaceAll('_', ' ')}: ${number(count)}`),
  ];
  const line = (className: string, text: string) => element('span', { className }, text);
  return [
    line('counts', `${number(collected)} in${hasOutput ? ` · ${number(emitted)} out` : ''}`),
    ...details.map((detail) => muted(detail)),
    errors > 0 && line('fault', `${number(errors)} dropped. Last: ${lastError?.reason ?? 'no reason was kept'}`),
    waiting !== undefined && line('waiting', waiting),
  ];
}

/** A task's nodes as boxes, with a line from each to its children. */
export class PipelineGraph {
  readonly #boxes = byId('nodes', HTMLElement);
  #nodes: readonly PipelineNode[] = [];

  constructor(onChoose: (at: Position) => void) {
    new ResizeObserver(() => this.#drawEdges()).observe(this.#boxes);
    this.#boxes.addEventListener('click', ({ target }) => {
      const chosen = this.#nodes[[...this.#boxes.children].findIndex((box) => box.contains(target as Node))];
      if (chosen) onChoose(chosen.at);
    });
  }

  show(nodes: readonly PipelineNode[], caption: string): void {
    this.#nodes = nodes;
    byId('pipeline-note', HTMLElement).textContent = caption;
    const places = placeNodes(nodes);
    const allParents = new Set(nodes.flatMap(({ parents }) => parents));
    const boxes = nodes.map(({ name, kind, parents, at, handlers, counts }) => {
      const box = element(
        'button',
        {
          type: 'button',
          className: counts?.errors ? 'node faulty' : 'node',
          title: `Line ${at.line}${parents.length > 0 ? `, after ${parents.join(' and ')}` : ''}`,
        },
        element(
          'span',
          { className: 'row' },
          element('b', {}, kind),
          element('span', { className: 'muted push' }, name),
        ),
        handlers.length > 0 && element('span', {}, `Sends to ${[...new Set(handlers)].join(', ')}`),
        // Queries read for themselves, so `batch` emits nothing.
        ...(counts ? describeCounts(counts, allParents.has(name) && kind !== 'batch') : []),
      );
      const { row, column } = places.get(name)!;
      box.style.gridArea = `${row + 1} / ${column + 1}`;
      return box;
    });
    update(this.#boxes, ...boxes);
    this.#drawEdges();
  }

  #drawEdges(): void {
    const boxes = new Map(this.#nodes.map(({ name }, i) => [name, this.#boxes.children[i] as HTMLElement]));
    const gap = parseFloat(getComputedStyle(this.#boxes).rowGap);
    const middle = (box: HTMLElement) => box.offsetLeft + box.offsetWidth / 2;
    const edges = this.#nodes.flatMap(({ name, parents }) =>
      parents.map((parent) => {
        const [from, to] = [boxes.get(parent)!, boxes.get(name)!];
        // It turns in the gap above the child, where no box can be.
        const [turn, end] = [to.offsetTop - gap, to.offsetTop - 7];
        const down = `M${middle(from)} ${from.offsetTop + from.offsetHeight}V${turn}`;
        const across = `C${middle(from)} ${end} ${middle(to)} ${turn} ${middle(to)} ${end}`;
        return `${down}${across}v6m-4 -5l4 5l4 -5`;
      }),
    );
    document.querySelector('#edges path')?.setAttribute('d', edges.join(''));
  }
}
