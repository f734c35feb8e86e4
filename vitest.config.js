import { defineConfig } from 'vitest/config';
import { SkipReporter } from './test/support/skip-reporter.mjs';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    reporters: ['default', new SkipReporter()],
    testTimeout: 60_000,
    hookTimeout: 120_000,
    coverage: { include: ['{app,finder,src}/**/*.ts'], reporter: ['text-summary', 'json-summary'] },
  },
});
