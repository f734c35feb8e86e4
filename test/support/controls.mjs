/** Adds to a server's `details` the ways to break and mend it. `pid` follows restarts. */
export function withControls(daemon, details) {
  return {
    get pid() {
      return daemon.pid;
    },
    /** SIGKILL. Files stay. */
    kill: () => daemon.kill(),
    /** Starts it again on the same ports and files, killing it first if it still runs. */
    async restart() {
      await daemon.kill();
      await daemon.start();
    },
    stop: () => daemon.kill(),
    ...details,
  };
}
