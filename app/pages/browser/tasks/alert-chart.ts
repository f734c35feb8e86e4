import type { ChartOfAlert } from '../../task-answers.js';
import { byId, fill } from '../common/dom.js';
import { RequestState } from '../common/request-state.js';
import { loadChart } from './api.js';
import { BacktestChart } from './backtest-chart.js';
import { heading, note, taskLink } from './elements.js';

const part = (id: string) => byId(id, HTMLElement);

/** What a notification links to: the numbers that one alert judged, around the time at which it fired. */
export class AlertChart {
  #charts: BacktestChart[] = [];

  constructor(parameters: URLSearchParams) {
    const task = parameters.get('task')!;
    const title = parameters.get('alert') || task;
    document.title = `${title} · Plumbago`;
    part('alert-chart').hidden = false;
    fill(part('alert-title'), heading(title, taskLink(task)));
    new RequestState({ busy: part('alert-chart'), failure: part('alert-failure') }).run(
      (signal) => loadChart(parameters, signal),
      (chart) => this.#show(chart),
    );
  }

  repaint(): void {
    for (const chart of this.#charts) chart.repaint();
  }

  #show(chart: ChartOfAlert): void {
    const { series, episodes } = chart;
    if (series.length === 0)
      fill(part('alert-plots'), note('InfluxDB has no points that this alert would have judged at that time.'));
    this.#charts = [...new Set(series.map(({ node }) => node))].map((name) => {
      const isOwn = ({ node }: { node: string }) => node === name;
      return new BacktestChart(part('alert-plots'), series.filter(isOwn), episodes.filter(isOwn), chart);
    });
  }
}
