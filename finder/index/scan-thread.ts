import { parentPort, workerData } from 'node:worker_threads';
import { messageOf } from '../../src/base/failure.js';
import { InfluxClient } from '../influx/client.js';
import { InfluxError } from '../influx/influx-error.js';
import { SILENT } from '../observer.js';
import type { SectionSettings } from '../settings.js';
import { scan, type Scan, type ScanOptions } from './scan.js';

// The entry point of the thread that scans. Each message asks for one scan.

export type ScanRequest = Pick<ScanOptions, 'earlier' | 'surveyMs'>;

export interface ScanFailure {
  readonly error: string;
  /** Set if InfluxDB has asked for fewer requests. */
  readonly throttled?: { readonly retryAfter: number | undefined };
}

export type ScanMessage = { readonly scan: Scan } | ScanFailure | { readonly progress: number };

const settings = workerData as SectionSettings;
const client = new InfluxClient(settings.connection, SILENT);

function send(message: ScanMessage): void {
  parentPort?.postMessage(message, 'scan' in message ? [message.scan.bytes.buffer] : []);
}

parentPort?.on('message', (request: ScanRequest) => {
  scan(client, settings, { ...request, progress: (progress) => send({ progress }) }).then(
    (result) => send({ scan: result }),
    (error: unknown) => {
      const isThrottled = error instanceof InfluxError && error.fault === 'throttled';
      send({ error: messageOf(error), ...(isThrottled && { throttled: { retryAfter: error.retryAfter } }) });
    },
  );
});
