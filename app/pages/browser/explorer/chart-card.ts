import { byId, fill } from '../common/dom.js';
import { RequestState } from '../common/request-state.js';
import { Chart } from './chart.js';
import { hiddenAfterEdit, whichHidden, withLineToggled } from './hidden-lines.js';
import { LegendTable } from './legend.js';
import { notesOn, summaryOf } from './notes.js';
import { loadResults, type Results } from './results.js';
import { asksTheSame, type ViewSpan, type View } from './view.js';

interface Listeners {
  readonly onChange: (changes: Partial<View>) => void;
  readonly onZoom: (span: ViewSpan) => void;
  readonly onResults: () => void;
}

/** The chart with its legend and notes. All that it shows follows from the view, the last results and the request. */
export class ChartCard {
  readonly #chart: Chart;
  readonly #legend: LegendTable;
  readonly #caution = byId('caution', HTMLElement);
  readonly #summary = byId('summary', HTMLElement);
  readonly #request: RequestState;
  #results: Results | undefined;

  constructor(
    private view: View,
    private readonly listeners: Listeners,
  ) {
    this.#chart = new Chart(listeners.onZoom);
    this.#legend = new LegendTable(
      (index) => this.#toggle(index),
      (index) => this.#chart.highlight(index),
    );
    this.#request = new RequestState({
      busy: this.#chart.element,
      failure: byId('failure', HTMLElement),
      retry: () => this.refresh(),
      onChange: () => this.#showState(),
    });
  }

  /** The results, unless they are those of an earlier view. */
  get results(): Results | undefined {
    return this.#results && asksTheSame(this.#results.view, this.view) ? this.#results : undefined;
  }

  /** The server's time, as well as it is known. */
  get now(): number {
    return Date.now() / 1000 + (this.#results?.clockOffset ?? 0);
  }

  show(view: View): void {
    const isLoaded = this.#request.phase !== 'idle' && asksTheSame(view, this.view);
    this.view = view;
    if (!isLoaded) {
      // The last failure was another question's.
      this.#request.cancel();
      this.load();
    }
    this.#showHidden();
  }

  load({ background = false } = {}): void {
    if (this.view.targets.length === 0) {
      this.#showResults(undefined);
      return;
    }
    this.#request.run(
      (signal) => loadResults(this.view, signal),
      (results) => this.#showResults(results),
      { background },
    );
  }

  /** For a timer: it lets a slow request finish. */
  refresh(): void {
    if (!document.hidden && !this.#request.pending) this.load({ background: true });
  }

  /** After a change in the index, what failed or matched nothing may work. */
  retryIncomplete(): void {
    if (this.#request.phase === 'failed' || this.results?.unmatched.length) this.refresh();
  }

  /** The view's `hidden`, once its targets are these. */
  hiddenFor(targets: readonly string[]): readonly string[] {
    const { hidden, targets: current } = this.view;
    if (sameTargets(targets, current)) return hidden;
    const lines = this.#results && sameTargets(this.#results.view.targets, current) ? this.#results.lines : [];
    return hiddenAfterEdit(lines, hidden, current, targets);
  }

  /** The highest value among a target's visible lines. */
  peakOf(target: string): number | undefined {
    const { lines = [], view } = this.#results ?? {};
    const isHidden = this.#whichHidden();
    const peaks = lines.flatMap((line, i) =>
      view?.targets[line.target] === target && !isHidden[i] && line.figures ? [line.figures.max] : [],
    );
    return peaks.length > 0 ? Math.max(...peaks) : undefined;
  }

  /** The lines of the present view, and which of them are switched off. */
  get shown() {
    const { lines = [], mostBands = 0 } = this.results ?? {};
    return { lines, mostBands, isHidden: this.results ? this.#whichHidden() : [] };
  }

  repaint(): void {
    this.#chart.repaint();
  }

  #whichHidden(): boolean[] {
    return this.#results ? whichHidden(this.#results.lines, this.hiddenFor(this.#results.view.targets)) : [];
  }

  #toggle(index: number): void {
    const { lines, view } = this.#results!;
    const hidden = withLineToggled(lines, this.hiddenFor(view.targets), index);
    const isCurrent = sameTargets(view.targets, this.view.targets);
    this.listeners.onChange({
      hidden: isCurrent ? hidden : hiddenAfterEdit(lines, hidden, view.targets, this.view.targets),
    });
  }

  #correct(target: string, corrected: string): void {
    this.listeners.onChange({ targets: this.view.targets.map((other) => (other === target ? corrected : other)) });
  }

  #showResults(results: Results | undefined): void {
    this.#results = results;
    this.#chart.show(results);
    this.#showHidden();
    this.#showState();
    if (results?.eventsFailure) this.#request.retryAfter(results.eventsFailure);
    this.listeners.onResults();
  }

  #showHidden(): void {
    const isHidden = this.#whichHidden();
    this.#chart.hide(isHidden);
    this.#legend.show(this.#results?.lines ?? [], isHidden);
  }

  #showState(): void {
    const hasFailed = this.#request.error !== undefined;
    const fresh = hasFailed ? undefined : this.results;
    // The old lines stay, faded, so that a failure looks like neither fresh data nor none.
    this.#chart.element.classList.toggle('stale', hasFailed);
    this.#chart.notice = hasFailed ? '' : this.#notice(fresh);
    this.#summary.textContent = this.results ? summaryOf(this.results) : '';
    const notes = fresh ? notesOn(fresh, (target, corrected) => this.#correct(target, corrected)) : [];
    if (notes.map((note) => note.textContent).join('') !== this.#caution.textContent) fill(this.#caution, ...notes);
  }

  #notice(results: Results | undefined): string {
    if (this.view.targets.length === 0) return 'Pick a metric from the tree, or type a target.';
    if (!results || this.#request.pending) return 'Loading…';
    if (results.lines.length === 0) return 'No series matches.';
    return results.lines.some(({ figures }) => figures) ? '' : 'No data in this range.';
  }
}

function sameTargets(a: readonly string[], b: readonly string[]): boolean {
  return JSON.stringify(a) === JSON.stringify(b);
}
