import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir, userInfo } from 'node:os';
import { join } from 'node:path';
import { Daemon } from '../../dist/app/demo/daemon.js';
import { acceptsConnections } from '../../dist/app/demo/private-influx.js';
import { findOnPath } from '../../dist/app/demo/programs.js';

/** Debian puts it where only root's PATH looks. */
export const nginxPath = () => findOnPath('nginx') ?? ['/usr/sbin/nginx'].find(existsSync);

/** For `describe.skipIf`. In CI a missing nginx fails the test instead. */
export const skipNginx = !process.env.CI && !nginxPath();

/** A real nginx with `http` as the inside of its `http` block. It resolves once `port` is open. */
export async function startNginx(http, port) {
  const dir = mkdtempSync(join(tmpdir(), 'plumbago-nginx-'));
  const folders = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((kind) => `${kind}_temp_path ${kind};`);
  const config = `daemon off; user ${userInfo().username}; pid nginx.pid; error_log stderr; events {}
http { access_log off; ${folders.join(' ')}\n${http}\n}`;
  writeFileSync(join(dir, 'nginx.conf'), config);
  const daemon = new Daemon({
    file: nginxPath(),
    args: ['-p', dir, '-c', 'nginx.conf', '-e', 'stderr'],
    isUp: () => acceptsConnections(port),
    scratch: dir,
  });
  await daemon.start();
  return {
    url: `http://127.0.0.1:${port}`,
    async stop() {
      await daemon.kill();
      rmSync(dir, { recursive: true, force: true });
    },
  };
}
