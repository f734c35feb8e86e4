import { ABORT, open } from 'lmdb';

// A program that reads a whole LMDB file. It exits with 0 only if that can be done, and else prints why not.

const [path = '', mode] = process.argv.slice(2);

async function readAll(): Promise<void> {
  const db = open<string>({ path, encoding: 'string', readOnly: true });
  let count = 0;
  for (const { value } of db.getRange()) count += Number(typeof value === 'string');
  const { entryCount } = db.getStats() as { entryCount: number };
  if (count !== entryCount) throw new Error(`only ${count} of its ${entryCount} records can be read`);
  await db.close();
}

/** Only a write reads the list of free pages. */
async function tryWriting(): Promise<void> {
  const db = open<string>({ path, encoding: 'string' });
  db.transactionSync(() => {
    db.putSync(['trial'], '');
    return ABORT;
  });
  await db.close();
}

try {
  await readAll();
  if (mode === 'write') await tryWriting();
} catch (error) {
  console.log((error as Error).message);
  process.exitCode = 1;
}
