import { execFile } from 'node:child_process';
import { existsSync, readdirSync } from 'node:fs';
import { mkdir, mkdtemp, readdir, rename, rm, writeFile } from 'node:fs/promises';
import { delimiter, dirname, join } from 'node:path';
import { promisify } from 'node:util';

const execute = promisify(execFile);

async function run(command: string, args: readonly string[], cwd: string): Promise<string> {
  return (await execute(command, args, { cwd, env: { ...process.env, LC_ALL: 'C' } })).stdout;
}

/** Downloads a package, and those of its libraries that the system lacks, into `folder`. */
async function download(name: string, folder: string, options: readonly string[]): Promise<void> {
  const plan = await run('apt-get', [...options, '--simulate', '--no-install-recommends', 'install', name], folder);
  const libraries = Array.from(plan.matchAll(/^Inst (lib\S+) \(/gm), (match) => match[1]!);
  await run('apt-get', [...options, 'download', name, ...libraries], folder);
}

/** Fetches package lists into `folder`, for a system whose own are absent or stale. Returns the options that use them. */
async function privateLists(folder: string): Promise<string[]> {
  await mkdir(join(folder, 'lists/partial'), { recursive: true });
  const settings = join(folder, 'apt.conf');
  // The system's hooks expect root, and would act on the system's own folders.
  const hooks = ['Pre-Invoke', 'Post-Invoke', 'Post-Invoke-Success'].map((hook) => `#clear APT::Update::${hook};\n`);
  await writeFile(settings, hooks.join(''));
  const options = ['-c', settings, '-o', `Dir::State::Lists=${join(folder, 'lists')}`, '-o', `Dir::Cache=${folder}`];
  // One broken third-party source fails the update; the download that follows says whether that matters.
  await run('apt-get', [...options, 'update'], folder).catch(() => undefined);
  return options;
}

/** Unpacks a package under `root`, with no root privileges and no service. Safe to run concurrently. */
export async function unpackDebianPackage(name: string, root: string): Promise<void> {
  await mkdir(dirname(root), { recursive: true });
  const work = await mkdtemp(`${root}.partial-`);
  try {
    await download(name, work, []).catch(async () => download(name, work, await privateLists(work)));
    for (const archive of await readdir(work)) {
      if (archive.endsWith('.deb')) await run('dpkg-deb', ['--extract', archive, 'root'], work);
    }
    await rename(join(work, 'root'), root).catch((error: unknown) => {
      if (!existsSync(root)) throw error;
    });
  } finally {
    await rm(work, { recursive: true, force: true });
  }
}

/** An `LD_LIBRARY_PATH` for the libraries unpacked under `root`. */
export function libraryPath(root: string): string {
  const folders = ['lib', 'usr/lib']
    .map((folder) => join(root, folder))
    .filter((folder) => existsSync(folder))
    .flatMap((folder) => [folder, ...readdirSync(folder).map((child) => join(folder, child))]);
  return [...folders, process.env.LD_LIBRARY_PATH].filter(Boolean).join(delimiter);
}
