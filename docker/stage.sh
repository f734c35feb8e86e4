#!/bin/sh
# Makes DIR all that the image needs: the build, its production dependencies and the scripts. Needs `npm run build`.
set -eu
mkdir -p "${1:?Usage: stage.sh DIR}/bin"
target=$(cd "$1" && pwd)
cd "$(dirname "$0")/.."
cp -R dist package.json package-lock.json LICENSE docker/graphite-api.yaml "$target"
cp docker/entrypoint.sh docker/dockerhost.sh docker/health.mjs "$target/bin"
cd "$target"
# Without --ignore-scripts, `prepare` would try to build again, with no compiler.
npm ci --omit=dev --ignore-scripts --prefer-offline --no-audit --no-fund
find dist \( -name '*.d.ts' -o -name '.tsbuildinfo*' \) -delete
# Nothing reads types or source maps at run time, and the image has glibc.
find node_modules -type f \( -name '*.ts' -o -name '*.[cm]ts' -o -name '*.map' -o -name '*.musl.node' \) -delete
ln -sf ../dist/app/cli/main.js bin/plumbago
chmod +x bin/*.sh dist/app/cli/main.js
chmod -R a+rX .
