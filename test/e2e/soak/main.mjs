import { parseArgs } from 'node:util';
import { soak } from './soak.mjs';

/** The first quarter of a run is warm-up. The last may exceed the second by this much. */
const FLAT = 1.15;

const { values } = parseArgs({
  options: { minutes: { type: 'string', default: '10' }, seed: { type: 'string', default: '1' } },
});
const { statuses, faults, outages, events, memoryMib } = await soak({
  seconds: values.minutes * 60,
  seed: Number(values.seed),
});

const quarter = Math.floor(memoryMib.length / 4);
const peaks = [0, 1, 2, 3].map((i) => Math.round(Math.max(...memoryMib.slice(i * quarter, (i + 1) * quarter))));
if (!(peaks[3] <= peaks[1] * FLAT)) faults.push('memory grows');
console.log(`Answers by status: ${JSON.stringify(statuses)}`);
console.log(`Outages of InfluxDB, its replica and memcached: ${outages.join(', ')}`);
console.log(`Events acknowledged: ${events}`);
console.log(`Peak memory in each quarter: ${peaks.join(', ')} MiB`);
console.log([...faults.slice(0, 20), `${faults.length} faults`].join('\n'));
process.exitCode = faults.length > 0 ? 1 : 0;
