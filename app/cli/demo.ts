import { DEMO_DB, startDemo, type Demo } from '../demo/demo.js';
import { acceptsConnections } from '../demo/private-influx.js';
import { defineCommand } from './command.js';
import { wholeNumber } from './options.js';
import { DEFAULT_ADDRESS } from './serve.js';
import { stopSignal } from './signals.js';

function showFilled(fraction: number): void {
  const line = `Writing a day of data: ${Math.round(fraction * 100)}%`;
  if (process.stderr.isTTY) process.stderr.write(`\r${line}${fraction === 1 ? '\n' : ''}`);
  else if (Math.round(fraction * 100) % 20 === 0) console.error(line);
}

function welcome({ url, linkTo, influxUrl }: Demo): string {
  return `
Plumbago is serving at ${url}/

These links also let your browser save alerts:

  ${linkTo('')}
  ${linkTo('tasks/')}

Or try:

  curl '${url}/metrics/find?query=*'
  curl '${url}/render?target=web01.cpu.cpu-total.usage_user&from=-5min&format=json'
  curl '${url}/render?target=sumSeries(stats.counters.http.*.count)&from=-5min&format=csv'
  ${url}/render?target=*.cpu.cpu-total.usage_user&width=900&height=400

Its InfluxDB is at ${influxUrl}, database ${DEMO_DB}. Ctrl-C stops both and deletes the data.`;
}

export const command = defineCommand({
  summary: 'Start a private InfluxDB, fill it, keep writing, and serve it',
  options: { port: wholeNumber('N', 'Default: 8888, or a free port if that one is taken', 0, 65_535) },
  run: ({ port }) => runDemo(port),
});

async function runDemo(chosenPort: number | undefined): Promise<number> {
  const { host, port: usual } = DEFAULT_ADDRESS;
  const port = chosenPort ?? ((await acceptsConnections(usual)) ? 0 : usual);
  const interrupt = new AbortController();
  const stopped = stopSignal().then(() => interrupt.abort());
  console.error('Starting a private InfluxDB');
  try {
    const demo = await startDemo({ host, port }, { report: console.error, filled: showFilled }, interrupt.signal);
    console.log(welcome(demo));
    await stopped;
    await demo.stop();
  } catch (error) {
    if (!interrupt.signal.aborted) throw error;
  }
  return 0;
}
