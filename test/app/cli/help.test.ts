import { expect, it } from 'vitest';
import { commandReference } from '../../../app/cli/help.js';

it('docs/commands.md is what the declarations give', async () => {
  await expect(await commandReference()).toMatchFileSnapshot('../../../docs/commands.md');
});
