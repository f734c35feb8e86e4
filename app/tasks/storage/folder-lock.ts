import { once } from 'node:events';
import { rmSync } from 'node:fs';
import { connect, createServer, type Socket } from 'node:net';
import { text } from 'node:stream/consumers';
import { systemClock } from '../../../finder/clock.js';
import { sleep } from '../../../src/base/clock.js';
import { ConfigError } from '../../config/yaml-source.js';

const SOCKET = 'plumbago-tasks.lock';
/** The runner of a server that was just killed is still saving its state. */
const PATIENCE_MS = 8000;
const ANSWER_TIMEOUT_MS = 10_000;

export type Question = 'overview' | 'standing';

/** A socket's path may have only about 100 bytes, so it is named from within its folder. */
async function inFolder<Result>(folder: string, use: () => Promise<Result>): Promise<Result> {
  const previous = process.cwd();
  process.chdir(folder);
  try {
    return await use();
  } finally {
    process.chdir(previous);
  }
}

async function reachHolder(): Promise<Socket | undefined> {
  const socket = connect(SOCKET);
  try {
    await once(socket, 'connect');
    return socket;
  } catch {
    return undefined;
  }
}

/**
 * Holds a folder until this process ends, by listening on a socket in it. Unlike a process id, that means the same in
 * every container, and cannot outlive its holder. Whoever connects may ask one question. Resolves to false where the
 * file system has no sockets.
 */
export function lockFolder(folder: string, answer: (question: Question) => string): Promise<boolean> {
  return inFolder(folder, async () => {
    const deadline = systemClock.elapsed() + PATIENCE_MS;
    for (let holder; (holder = await reachHolder());) {
      holder.destroy();
      if (systemClock.elapsed() > deadline) throw new ConfigError(`Another server is using ${folder} (tasks.data_dir)`);
      await sleep(systemClock, 200);
    }
    rmSync(SOCKET, { force: true });
    const server = createServer((socket) =>
      socket
        .on('error', () => undefined)
        .once('data', (question) => socket.end(answer(question.toString() as Question))),
    );
    return once(server.listen(SOCKET).unref(), 'listening').then(
      () => true,
      () => false,
    );
  });
}

/** What the folder's holder says of itself, if it has one. */
export async function askHolder(folder: string, question: Question): Promise<string | undefined> {
  const socket = await inFolder(folder, reachHolder);
  socket?.setTimeout(ANSWER_TIMEOUT_MS, () =>
    socket.destroy(new Error(`The server that holds ${folder} does not answer`)),
  );
  socket?.write(question);
  return socket && text(socket);
}
