import { parseArgs } from 'node:util';
import { soak } from './soak.mjs';
import { faultsOf, soakTasks } from './tasks.mjs';

/** The first quarter of a run is warm-up. The last may exceed the second by this much. */
const FLAT = 1.15;

const { values } = parseArgs({
  options: { minutes: { type: 'string', default: '10' }, seed: { type: 'string', default: '1' } },
});
const { statuses, faults, outages, events, memoryMib } = await soak({
  seconds: values.minutes * 60,
  seed: Number(values.seed),
});

const tasks = await soakTasks({ seconds: values.minutes * 60, seed: Number(values.seed), hosts: 20, forgetAfter: 20 });
faults.push(...faultsOf(tasks));

function peaksOf(samples, whose) {
  const quarter = Math.floor(samples.length / 4);
  const peaks = [0, 1, 2, 3].map((i) => Math.round(Math.max(...samples.slice(i * quarter, (i + 1) * quarter))));
  if (!(peaks[3] <= peaks[1] * FLAT)) faults.push(`the memory of ${whose} grows`);
  return peaks;
}

const peaks = peaksOf(memoryMib, 'the server');
const runnerPeaks = peaksOf(tasks.memoryMib, 'the task runner');
console.log(`Answers by status: ${JSON.stringify(statuses)}`);
console.log(`Outages of InfluxDB, its replica and memcached: ${outages.join(', ')}`);
console.log(`Events acknowledged: ${events}`);
console.log(`Peak memory in each quarter: ${peaks.join(', ')} MiB`);
console.log(
  `Tasks: ${tasks.changes} changes of level through ${JSON.stringify(tasks.outages)}; peaks of ${runnerPeaks.join(', ')} MiB`,
);
console.log([...faults.slice(0, 20), `${faults.length} faults`].join('\n'));
process.exitCode = faults.length > 0 ? 1 : 0;
