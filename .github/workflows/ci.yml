name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  test:
    runs-on: ubuntu-24.04
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        node: [20, 22, 24, 26]
    # The tests use Debian's InfluxDB, graphite-web and Chromium. Those of the image's scripts make namespaces as root.
    container:
      image: node:${{ matrix.node }}-bookworm
      options: --init --privileged
    env:
      PLUMBAGO_NO_SKIPS: 1
    steps:
      - uses: actions/checkout@v4
      - run: git config --global --add safe.directory "$GITHUB_WORKSPACE"
      - run: .ci/run

  image:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - run: sudo env "PATH=$PATH" PLUMBAGO_ENGINE=docker npm run test:image

  influxdb:
    runs-on: ubuntu-24.04
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        include:
          # Retention is enforced every second, so that the journey sees its data expire.
          - image: influxdb:1.12
            options: --env INFLUXDB_REPORTING_DISABLED=true --env INFLUXDB_RETENTION_CHECK_INTERVAL=1s
          - image: influxdb:2.9
            options: >-
              --env INFLUXD_REPORTING_DISABLED=true --env INFLUXD_STORAGE_RETENTION_CHECK_INTERVAL=1s
              --env DOCKER_INFLUXDB_INIT_MODE=setup --env DOCKER_INFLUXDB_INIT_USERNAME=ci
              --env DOCKER_INFLUXDB_INIT_PASSWORD=for-tests-only --env DOCKER_INFLUXDB_INIT_ORG=ci
              --env DOCKER_INFLUXDB_INIT_BUCKET=ci --env DOCKER_INFLUXDB_INIT_ADMIN_TOKEN=for-tests-only
            credentials: --token for-tests-only
          - image: influxdb:3-core
            command: influxdb3 serve --node-id ci --object-store memory --without-auth --http-bind 0.0.0.0:8086
            options: --env INFLUXDB3_TELEMETRY_DISABLE_UPLOAD=true
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-node@v4
        with:
          node-version: 24
      - run: docker run --detach --publish 127.0.0.1:8086:8086 ${{ matrix.options }} ${{ matrix.image }} ${{ matrix.command }}
      - run: npm ci
      - run: curl --fail --retry 30 --retry-all-errors --retry-delay 1 http://127.0.0.1:8086/health
      - run: npm run test:influx -- --url http://127.0.0.1:8086 ${{ matrix.credentials }}
      - name: Compare the real replies with those that the stand-in is held to
        if: matrix.image == 'influxdb:2.9'
        run: node test/contract/replies.mjs http://127.0.0.1:8086 for-tests-only && git diff --exit-code test/contract
