name: CI

on:
  push:
    branches: [main]
  pull_request:

permissions:
  contents: read

jobs:
  check:
    runs-on: ubuntu-latest
    timeout-minutes: 20
    strategy:
      fail-fast: false
      matrix:
        python: ["3.11", "3.15"]  # the oldest that rbk supports, and the newest
    steps:
      - uses: actions/checkout@v7
      - uses: actions/setup-python@v7
        with:
          python-version: ${{ matrix.python }}
      - uses: actions/cache@v6
        with:
          path: ~/.cache/rbk
          key: networks
      # Lint, the manual, the strict reproduction, the check of the wheel, and the tests.
      - run: .ci/run
      - uses: actions/upload-artifact@v7
        if: always()
        with:
          name: report-${{ matrix.python }}
          path: results/ci/report.html
      - uses: actions/upload-artifact@v7
        with:
          name: manual-${{ matrix.python }}
          path: build/docs
