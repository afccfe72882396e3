# The README's install and tests on every system that Reknit is meant for. This workflow has not been run yet.
name: tests
on: [push, pull_request]

jobs:
  test:
    strategy:
      fail-fast: false
      matrix:
        system: [ubuntu-latest, ubuntu-24.04-arm, windows-latest, windows-11-arm, macos-latest, macos-15-intel]
        python: ["3.12"]
        include:
          - {system: ubuntu-latest, python: "3.11"}
          - {system: ubuntu-latest, python: "3.14"}
    runs-on: ${{ matrix.system }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - if: runner.os == 'Linux'
        run: >
          sudo apt-get update && sudo apt-get install -y libegl1 libgl1 libfontconfig1 libdbus-1-3 libglib2.0-0
          libxkbcommon0 fonts-dejavu-core
      - run: python -m pip install --prefer-binary -e ".[test]"
      - run: python -m pytest -m "compiles or not compiles"
