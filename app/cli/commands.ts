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
};
