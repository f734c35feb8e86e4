// Liveness only: a container that waits for InfluxDB gains nothing from a restart.
import { get } from 'node:http';

get({ host: '127.0.0.1', port: process.env.PLUMBAGO_PORT || 80, path: '/health' }, ({ statusCode }) =>
  process.exit(statusCode === 200 ? 0 : 1),
).on('error', ({ message }) => {
  console.error(message);
  process.exit(1);
});
