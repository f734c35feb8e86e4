import { expect, it } from 'vitest';
import { commandReference } from '../../../app/cli/help.js';

it('docs/reference/commands.md is what the declarations give', async () => {
  await expect(await commandReference()).toMatchFileSnapshot('../../../docs/reference/commands.md');
});
