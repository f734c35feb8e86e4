import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

const SOCKET = 'plumbago-tasks.lock';
/** The runner of a server that was just killed is still saving its state. */
const PATIENCE_MS = 8000;

async function isHeld(): Promise<boolean> {
  const socket = connect(SOCKET);
  const answered = await once(socket, 'connect').then(
    () => true,
    () => false,
  );
  socket.destroy();
  return answered;
}

/**
 * Holds a folder until this process ends, by listening on a socket in it. Unlike a process id, that means the same in
 * every container, and cannot outlive its holder. Resolves to false where the file system has no sockets.
 */
export async function lockFolder(folder: string): Promise<boolean> {
  // A socket's path may have only about 100 bytes.
  const previous = process.cwd();
  process.chdir(folder);
  try {
    for (const deadline = Date.now() + PATIENCE_MS; await isHeld();) {
      await sleep(100);
      if (Date.now() > deadline) throw new Error(`Another server is using ${folder} (tasks.data_dir)`);
    }
    rmSync(SOCKET, { force: true });
    const server = createServer((socket) => socket.destroy())
      .listen(SOCKET)
      .unref();
    return await once(server, 'listening').then(
      () => true,
      () => false,
    );
  } finally {
    process.chdir(previous);
  }
}
