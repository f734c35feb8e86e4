import type { Backtest, PipelineNode, ScriptSource } from '../../task-answers.js';
import { byId, element, fill } from '../common/dom.js';
import { RequestState } from '../common/request-state.js';
import { TimeField } from '../common/time-field.js';
import { backtestProgress, runBacktest } from './api.js';
import { BacktestChart, groupName, SHADES } from './backtest-chart.js';
import { cautionsOf, summaryOf, tablesOf } from './backtest-report.js';

const PROGRESS_EVERY_MS = 1000;

const part = (id: string) => byId(id, HTMLElement);
const timeField = (id: string) => new TimeField(byId(id, HTMLInputElement), { relative: true, wholeSeconds: true });

/** Runs the editor's script over stored history, and shows what it would have done. */
export class BacktestPanel {
  readonly #group = byId('group', HTMLSelectElement);
  readonly #request = new RequestState({
    busy: part('backtest'),
    failure: part('backtest-failure'),
    onChange: () => this.#changed(),
  });
  #last: { readonly script: string; readonly report: Backtest } | undefined;
  #charts: BacktestChart[] = [];
  #progress: number | undefined;

  constructor(
    private readonly source: () => ScriptSource & { id?: string },
    private readonly onChange: () => void,
  ) {
    const [from, until] = [timeField('from'), timeField('until')];
    from.show('-6h');
    byId('backtest-form', HTMLFormElement).onsubmit = (submission) => {
      submission.preventDefault();
      const tested = source();
      this.#last = undefined;
      this.#request.run(
        (signal) => this.#run({ ...tested, from: from.read(), until: until.read() || 'now' }, signal),
        (report) => this.#show(tested.script, report),
      );
    };
    this.#group.onchange = () => this.#drawGroup();
    this.showStatus();
  }

  /** The nodes with the last backtest's counts, if that was of the script as it stands. */
  get nodes(): readonly PipelineNode[] | undefined {
    return this.#last?.script === this.source().script ? this.#last.report.nodes : undefined;
  }

  showStatus(): void {
    const isStale = this.#last !== undefined && this.nodes === undefined;
    part('backtest-result').hidden = this.#last === undefined;
    part('backtest-result').classList.toggle('stale', isStale);
    let status = 'Try the script on stored history. A backtest sends and writes nothing.';
    if (this.#request.pending)
      status = `Running the backtest…${this.#progress ? ` ${Math.round(100 * this.#progress)}%` : ''}`;
    else if (isStale) status = 'The script has changed since this backtest. Run it again.';
    else if (this.#last) status = summaryOf(this.#last.report);
    part('backtest-status').textContent = status;
    part('backtest-status').classList.toggle('muted', this.#last === undefined);
  }

  repaint(): void {
    for (const chart of this.#charts) chart.repaint();
  }

  async #run(request: Parameters<typeof runBacktest>[0], signal: AbortSignal): Promise<Backtest> {
    this.#progress = undefined;
    const ask = async (): Promise<void> => {
      // If the server is gone, the backtest's own request says so.
      this.#progress = await backtestProgress(request.id ?? 'backtest', signal).catch(() => undefined);
      this.showStatus();
    };
    const asking = setInterval(() => void ask(), PROGRESS_EVERY_MS);
    try {
      return await runBacktest(request, signal);
    } finally {
      clearInterval(asking);
    }
  }

  #changed(): void {
    this.showStatus();
    this.onChange();
  }

  #show(script: string, report: Backtest): void {
    this.#last = { script, report };
    this.#changed();
    fill(part('backtest-cautions'), ...cautionsOf(report));

    const names = new Map(report.series.map((series) => [series.group, groupName(series)]));
    const chosen = this.#group.selectedIndex > 0 ? this.#group.value : undefined;
    const options = [...names].map(([group, name]) => new Option(name, group, false, group === chosen));
    fill(
      this.#group,
      new Option(report.episodeCount > 0 ? 'All groups, worst level shaded' : 'All groups'),
      ...options,
    );
    this.#group.hidden = names.size < 2;

    const used = SHADES.filter(([level]) => report.episodes.some((episode) => episode.level === level));
    const keys = used.map(([level, color]) => {
      const key = element('span', { className: 'shade' }, level);
      key.style.background = color;
      return key;
    });
    fill(part('shades'), ...keys);
    part('chart-controls').hidden = names.size < 2 && keys.length === 0;
    this.#drawGroup();
  }

  #drawGroup(): void {
    if (!this.#last) return;
    const { report } = this.#last;
    const isChosen = ({ group }: { group: string }) => this.#group.selectedIndex <= 0 || group === this.#group.value;
    const [series, episodes] = [report.series.filter(isChosen), report.episodes.filter(isChosen)];
    for (const chart of this.#charts) chart.remove();
    this.#charts = [...new Set(series.map(({ node }) => node))].map((name) => {
      const isOwn = ({ node }: { node: string }) => node === name;
      return new BacktestChart(part('charts'), series.filter(isOwn), episodes.filter(isOwn), report);
    });
    fill(part('backtest-tables'), ...tablesOf(report, episodes));
  }
}
