import type { Command } from './command.js';

const CONFIG_OPTION = { '--config FILE': 'Default: $GRAPHITE_API_CONFIG, else /etc/graphite-api.yaml, else none' };

export const COMMANDS: Readonly<Record<string, Command>> = {
  serve: {
    usage: '[--config FILE] [--host H] [--port N] [--workers N] [--timeout SECONDS] [--log-level LEVEL]',
    summary: 'Serve the Graphite API',
    options: {
      ...CONFIG_OPTION,
      '--host H': 'The address to listen on. Default: 127.0.0.1',
      '--port N': 'Default: 8888',
      '--workers N': 'Processes that serve. Default: the config’s, else 1',
      '--timeout SECONDS': 'Instead of the config’s limits.timeout',
      '--log-level LEVEL': 'Instead of the config’s log level',
    },
    load: () => import('./serve.js'),
  },
  demo: {
    usage: '[--port N]',
    summary: 'Start a private InfluxDB, fill it, keep writing, and serve it',
    options: { '--port N': 'Default: 8888, or a free port if that one is taken' },
    load: () => import('./demo.js'),
  },
  init: {
    usage: '--url URL --db NAME [--user NAME] [--ca-file FILE] [--insecure]',
    summary: 'Read a database’s schema and print a working config',
    options: {
      '--url URL': 'InfluxDB’s. Default: $INFLUXDB_URL, else http://localhost:8086',
      '--db NAME': 'Default: $INFLUXDB_DB',
      '--user NAME': 'Its password is read from $INFLUX_PASSWORD. For a token, set $INFLUX_TOKEN instead',
      '--ca-file FILE': 'The certificates to trust',
      '--insecure': 'Do not check the server’s certificate',
    },
    load: () => import('./init.js'),
  },
  check: {
    usage: '[--config FILE]',
    summary: 'Check the config against the live database',
    options: CONFIG_OPTION,
    load: () => import('./check.js'),
  },
  explain: {
    usage: 'TARGET [--config FILE] [--from TIME] [--until TIME]',
    summary: 'Show how a target is answered',
    options: { ...CONFIG_OPTION, '--from TIME': 'As for /render. Default: -24h', '--until TIME': 'Default: now' },
    load: () => import('./explain.js'),
  },
  events: {
    usage: 'import FILE|export [--config FILE]',
    summary: 'Move events in or out, as the JSON of /events/get_data',
    options: { ...CONFIG_OPTION, FILE: 'What to import; - is standard input. An export goes to standard output' },
    load: () => import('./events.js'),
  },
  rollups: {
    usage: 'plan|apply [--config FILE]',
    summary: 'Show, or create and backfill, the managed rollups',
    options: CONFIG_OPTION,
    load: () => import('./rollups.js'),
  },
  whisper: {
    usage: 'export DIR [--tagged FILE]',
    summary: 'Print the history in a tree of whisper files as carbon’s plaintext lines',
    options: { '--tagged FILE': 'The names of the tagged series, one a line, for files that are named by a hash' },
    load: () => import('./whisper.js'),
  },
};
