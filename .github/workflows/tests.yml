name: tests

on: [push, pull_request]

permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    container: python:3.11-bookworm
    steps:
      - uses: actions/checkout@v4
      - run: .ci/run

  # Much of the suite sends signals or needs a pseudo-terminal, so these run the portable part.
  others:
    strategy:
      fail-fast: false
      matrix:
        os: [windows-latest, macos-latest]
    runs-on: ${{ matrix.os }}
    defaults:
      run:
        shell: bash
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: "3.12"
      - run: pip install -c constraints.txt ".[test]"
      - run: hbsim run experiment=thresholding replicates=2 > summary.csv
      - run: hbsim verify
      - run: hbsim tables
      - run: hbsim report
      - run: python -m pytest -n 2 -m "not slow" tests/analysis tests/metrics tests/wavelets
        env:
          CI: ""
