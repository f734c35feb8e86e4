/** Resolves at the first SIGTERM or SIGINT. Later ones are ignored: npm passes on the one that a terminal also sends. */
export function stopSignal(): Promise<void> {
  return new Promise((resolve) => {
    for (const signal of ['SIGTERM', 'SIGINT']) process.on(signal, () => resolve());
  });
}
