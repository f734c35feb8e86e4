import { defineConfig } from 'vitest/config';

// `npm test` leaves this out, since it needs root, an engine and the base image.
export default defineConfig({
  test: { include: ['test/image/*.check.ts'], testTimeout: 300_000, hookTimeout: 1_800_000 },
});
