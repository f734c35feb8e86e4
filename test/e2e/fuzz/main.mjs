// npm run fuzz -- [--count N] [--seed N]
import { parseArgs } from 'node:util';
import { fuzz } from './fuzz.mjs';
import { fuzzTaskParsers } from './task-parsers.mjs';

const { values } = parseArgs({
  options: { count: { type: 'string', default: '100000' }, seed: { type: 'string', default: '1' } },
});
const [count, seed] = [Number(values.count), Number(values.seed)];
if (!(count > 0 && Number.isInteger(seed))) throw new Error('--count and --seed must be whole numbers');

const onProgress = (sent, { faults }) =>
  sent % 5000 === 0 && console.error(`${sent} of ${count} sent, ${faults.length} faults`);
const { statuses, faults } = await fuzz({ count, seed, onProgress });
const parsers = fuzzTaskParsers({ count, seed });
faults.push(...parsers.faults);
console.log(`The tasks' parsers accepted ${JSON.stringify(parsers.accepted)} of ${count} inputs each.`);
for (const fault of faults) console.log(JSON.stringify(fault));
console.log(`Seed ${seed}: ${faults.length} faults. Answers by status: ${JSON.stringify(statuses)}`);
process.exitCode = faults.length > 0 ? 1 : 0;
