/**
 * Resolves at the first SIGTERM or SIGINT. Later ones are ignored: npm passes on the one that a terminal also sends.
 * Once `until` aborts, they end the process again.
 */
export function stopSignal(until?: AbortSignal): Promise<void> {
  return new Promise((resolve) => {
    const stop = (): void => resolve();
    for (const signal of ['SIGTERM', 'SIGINT']) {
      process.on(signal, stop);
      until?.addEventListener('abort', () => process.off(signal, stop));
    }
  });
}
