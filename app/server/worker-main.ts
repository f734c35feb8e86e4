import type { Order, Report } from './messages.js';
import { Worker } from './worker.js';

const report = (message: Report): void => void process.send!(message, () => undefined);
const worker = new Worker(report, (code) => process.exit(code));

process.on('message', (order: Order) => worker.receive(order));
// A terminal or systemd signals every process of the server. Each drains; the primary alone reloads.
for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => worker.receive({ kind: 'stop' }));
process.on('SIGHUP', () => undefined);
report({ kind: 'started' });
