#!/usr/bin/env node
const args = process.argv.slice(2);
// SIGHUP asks the server to reload. Until it has a handler of its own it has read no config, so there is nothing to do.
if (args[0] === 'serve') process.on('SIGHUP', () => undefined);

const { runCli } = await import('./run-cli.js');
const code = await runCli(args);
// A plug-in's timer must not keep a stopped server alive, but what was printed must get out first.
await Promise.all(
  [process.stdout, process.stderr].map((stream) => new Promise((resolve) => stream.write('', resolve))),
);
process.exit(code);
