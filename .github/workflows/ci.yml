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
        node: [20, 22, 24]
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
      - run: docker build --file docker/Dockerfile --tag plumbago .
      - run: docker run --rm --entrypoint plumbago plumbago --version
