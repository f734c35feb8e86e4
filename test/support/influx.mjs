import { execFileSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { freePorts } from '../../dist/app/demo/free-ports.js';
import { acceptsConnections, startPrivateInflux } from '../../dist/app/demo/private-influx.js';
import { withControls } from './controls.mjs';
import { waitFor } from './wait-for.mjs';

const LINES_PER_WRITE = 20_000;

export function selfSignedCertificate() {
  const dir = mkdtempSync(join(tmpdir(), 'plumbago-tls-'));
  const [caFile, keyFile] = [join(dir, 'cert.pem'), join(dir, 'key.pem')];
  const request = 'req -x509 -newkey rsa:2048 -nodes -days 2 -subj /CN=localhost -addext'.split(' ');
  const names = 'subjectAltName=DNS:localhost,IP:127.0.0.1';
  execFileSync('openssl', [...request, names, '-out', caFile, '-keyout', keyFile], { stdio: 'pipe' });
  const env = {
    INFLUXDB_HTTP_HTTPS_ENABLED: 'true',
    INFLUXDB_HTTP_HTTPS_CERTIFICATE: caFile,
    INFLUXDB_HTTP_HTTPS_PRIVATE_KEY: keyFile,
  };
  return { dir, caFile, keyFile, ca: readFileSync(caFile, 'utf8'), env };
}

const graphiteInput = (port, { templates = [], separator = '.', db = 'graphite' }) => `[[graphite]]
enabled = true
bind-address = "127.0.0.1:${port}"
database = ${JSON.stringify(db)}
separator = ${JSON.stringify(separator)}
templates = ${JSON.stringify(templates)}
batch-timeout = "50ms"
`;

function* batches(lines) {
  if (typeof lines === 'string') return yield lines;
  let batch = [];
  for (const line of lines) {
    if (batch.push(line) < LINES_PER_WRITE) continue;
    yield batch.join('\n');
    batch = [];
  }
  if (batch.length) yield batch.join('\n');
}

/**
 * A real InfluxDB.
 * - `env`: overrides such as `INFLUXDB_HTTP_MAX_ROW_LIMIT`.
 * - `auth`: true, or `{user, password}` for the admin. Both are on the result, and `query` and `write` use them.
 * - `https`: a self-signed certificate, on the result as `ca` (text) and `caFile`.
 * - `graphite`: `{templates, separator, db}` for carbon's plaintext protocol on `graphitePort`.
 */
export async function startInflux({ env, auth, https: secure, graphite, dir, port } = {}) {
  const tls = secure ? selfSignedCertificate() : undefined;
  const admin = auth ? { user: 'admin', password: 'admin-secret', ...(auth === true ? {} : auth) } : undefined;
  const [graphitePort] = graphite ? await freePorts(1) : [];
  const influx = await startPrivateInflux({
    dir,
    port,
    env: { ...tls?.env, ...(admin && { INFLUXDB_HTTP_AUTH_ENABLED: 'true' }), ...env },
    extraConfig: graphite && graphiteInput(graphitePort, graphite),
    report: console.error,
  });
  const url = `${tls ? 'https' : 'http'}://127.0.0.1:${influx.port}`;

  async function post(path, parameters, body, headers) {
    const search = new URLSearchParams(Object.entries(parameters).filter(([, value]) => value !== undefined));
    const options = { method: 'POST', headers, agent: false, ca: tls?.ca };
    if (admin) options.auth = `${admin.user}:${admin.password}`;
    const response = await new Promise((resolve, reject) => {
      (tls ? https : http).request(`${url}${path}?${search}`, options, resolve).on('error', reject).end(body);
    });
    const reply = await text(response);
    if (response.statusCode >= 300) throw new Error(`InfluxDB answered ${response.statusCode}: ${reply}`);
    return reply;
  }

  /** InfluxDB's parsed reply, `{results: [{series}]}`, with times in seconds. Any error in it is thrown. */
  async function query(q, db) {
    const form = { 'content-type': 'application/x-www-form-urlencoded' };
    const reply = JSON.parse(await post('/query', { db, epoch: 's' }, String(new URLSearchParams({ q })), form));
    const error = reply.error ?? reply.results?.find((result) => result.error)?.error;
    if (error) throw new Error(`InfluxDB refused ${q}: ${error}`);
    return reply;
  }

  /** `lines` is one text or an iterable of lines. The database is created if it does not exist. */
  async function write(db, lines, { precision = 's', rp } = {}) {
    for (const batch of batches(lines)) {
      await post('/write', { db, precision, rp }, batch).catch(async (error) => {
        // InfluxDB refuses before it has read the body, so a long one can meet a closed connection instead.
        if (!/database not found|ECONNRESET|EPIPE/.test(error.message)) throw error;
        await query(`CREATE DATABASE ${JSON.stringify(db)}`);
        await post('/write', { db, precision, rp }, batch);
      });
    }
  }

  async function stop() {
    await influx.stop();
    if (tls) rmSync(tls.dir, { recursive: true, force: true });
  }

  if (admin) await query(`CREATE USER "${admin.user}" WITH PASSWORD '${admin.password}' WITH ALL PRIVILEGES`);
  if (graphite) await waitFor(() => acceptsConnections(graphitePort));
  const details = { url, port: influx.port, graphitePort, ...admin, ca: tls?.ca, caFile: tls?.caFile };
  return withControls(influx.daemon, { ...details, query, write, stop });
}
