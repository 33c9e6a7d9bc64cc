name: Tests

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    strategy:
      fail-fast: false
      matrix:
        step: [tests, lint, wheel, newest, lowest, sanitize]
    steps:
      - uses: actions/checkout@v6
        with:
          fetch-depth: 0 # the steps clone this checkout
      - uses: actions/setup-python@v6
        with:
          python-version: |
            3.13
            3.11
      - run: .ci/run ${{ matrix.step }}

  elsewhere:
    runs-on: ${{ matrix.os }}
    timeout-minutes: 40
    strategy:
      fail-fast: false
      matrix:
        os: [ubuntu-24.04-arm, macos-latest, windows-latest]
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: python -m pip install ".[test]"
      - run: python -m pytest -q -n auto
