import { expect, it } from 'vitest';
import { tickscriptReference } from '../../../app/tasks/reference.js';
import { DEFAULT_ENVIRONMENT } from '../../../src/tick/engine/ports.js';
import { compileTask } from '../../../src/tick/pipeline/compile.js';
import { PAGES } from '../../docs/pages.js';

it('docs/reference/tickscript.md is current', async () => {
  await expect(tickscriptReference()).toMatchFileSnapshot('../../../docs/reference/tickscript.md');
});

const SCRIPTS = PAGES.flatMap(({ blocks }) => blocks).filter(({ language }) => language === 'tick');
const slack = [{ workspace: '', url: 'http://localhost' }];
const environment = {
  ...DEFAULT_ENVIRONMENT,
  swarmClusters: ['prod'],
  influxClusters: ['east', 'west'],
  receivers: { httppost: [], slack },
};

it.each(SCRIPTS)('the script at $place compiles without a warning', ({ code }) => {
  expect(compileTask({ script: code, dbrps: [{ db: 'telegraf', rp: 'autogen' }] }, environment).diagnostics).toEqual(
    [],
  );
});
