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
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.11"
      - uses: actions/cache@v4
        with:
          path: ~/.cache/rbk
          key: networks
      - run: make lint
      - run: make test
      - run: make reproduce STRICT=1
      - uses: actions/upload-artifact@v4
        if: always()
        with:
          name: report
          path: results/ci/report.html
