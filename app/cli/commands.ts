import type { Command } from './command.js';

const CONFIG_OPTION = { '--config FILE': 'Default: $GRAPHITE_API_CONFIG, else /etc/graphite-api.yaml, else none' };

export const COMMANDS: Readonly<Record<string, Command>> = {
  serve: {
    usage: '[--config FILE] [--host H] [--port N] [--workers N]',
    summary: 'Serve the Graphite API',
    options: {
      ...CONFIG_OPTION,
      '--host H': 'The address to listen on. Default: 127.0.0.1',
      '--port N': 'Default: 8888',
      '--workers N': 'Processes that serve. Default: the config’s, else 1',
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
  rollups: {
    usage: 'plan|apply [--config FILE]',
    summary: 'Show, or create and backfill, the managed rollups',
    options: CONFIG_OPTION,
    load: () => import('./rollups.js'),
  },
};
