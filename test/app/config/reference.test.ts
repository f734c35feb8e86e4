import { expect, it } from 'vitest';
import { parseConfig } from '../../../app/config/config.js';
import { configReference } from '../../../app/config/reference.js';

it('docs/reference/configuration.md is current (npm run docs:config)', async () => {
  await expect(configReference()).toMatchFileSnapshot('../../../docs/reference/configuration.md');
});

it('describes every key', () => {
  expect(configReference().match(/^.*\|\s+\|$/gm)).toBeNull();
});

it('has an example that loads', () => {
  const { config, warnings } = parseConfig(/```yaml\n(.*?)```/s.exec(configReference())![1], undefined, {});
  expect(warnings).toEqual([]);
  expect(config.finder.sections[0].connection).toMatchObject({ db: 'telegraf', password: 'root' });
});
