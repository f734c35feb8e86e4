// Liveness only: a container that waits for InfluxDB gains nothing from a restart.
import http from 'node:http';
import https from 'node:https';

// The certificate names the server's public host, never loopback, and nothing secret is sent.
const options = {
  host: '127.0.0.1',
  // Kubernetes sets this name to a URL if there is a Service called plumbago.
  port: Number(process.env.PLUMBAGO_PORT) || 80,
  path: '/health',
  rejectUnauthorized: false,
};
const ask = (client) => new Promise((resolve, reject) => client.get(options, resolve).on('error', reject));

try {
  const { statusCode } = await ask(http).catch(() => ask(https));
  process.exit(statusCode === 200 ? 0 : 1);
} catch ({ message }) {
  console.error(message);
  process.exit(1);
}
