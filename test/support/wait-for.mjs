import { setTimeout as sleep } from 'node:timers/promises';

/** Polls until `condition` gives something truthy, and returns that. A throw counts as "not yet". */
export async function waitFor(condition, timeoutMs = 45_000) {
  const deadline = Date.now() + timeoutMs;
  let cause;
  do {
    try {
      const result = await condition();
      if (result) return result;
    } catch (error) {
      cause = error;
    }
    await sleep(25);
  } while (Date.now() < deadline);
  throw new Error(`Still not true after ${timeoutMs} ms: ${condition}`, { cause });
}
