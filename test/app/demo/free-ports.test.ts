import { expect, it } from 'vitest';
import { freePorts } from '../../../app/demo/free-ports.js';

it('gives no port twice, though nothing listens on it yet, and none that the system hands out', async () => {
  const ports = [];
  for (let call = 0; call < 400; call++) ports.push(...(await freePorts(1)));
  expect(new Set(ports).size).toBe(400);
  expect(Math.max(...ports)).toBeLessThan(32_768);
});
