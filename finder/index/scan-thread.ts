import { parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '../../src/base/failure.js';
import { InfluxClient } from '../influx/client.js';
import { SILENT } from '../observer.js';
import type { SectionSettings } from '../settings.js';
import { scan, type Scan } from './scan.js';

// The entry point of the thread that scans. Each message asks for one scan.

export type ScanMessage = { readonly scan: Scan } | { readonly error: string } | { readonly progress: number };

const settings = workerData as SectionSettings;
const client = new InfluxClient(settings.connection, SILENT);

function send(message: ScanMessage): void {
  parentPort?.postMessage(message, 'scan' in message ? [message.scan.bytes.buffer] : []);
}

parentPort?.on('message', () => {
  scan(client, settings, { progress: (progress) => send({ progress }) }).then(
    (result) => send({ scan: result }),
    (error: unknown) => send({ error: messageOf(error) }),
  );
});
