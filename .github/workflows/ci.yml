name: CI
on: [push, pull_request, workflow_dispatch]
permissions:
  contents: read

jobs:
  linux:
    runs-on: ubuntu-latest
    timeout-minutes: 60
    container: python:3.11-bookworm  # Debian, whose packages the Makefile names
    steps:
      - uses: actions/checkout@v4
      - run: bash .ci/run lint lowest test
      - name: Costly checks, with fixed seeds
        run: bash .ci/run costly

  others:
    strategy:
      fail-fast: false
      matrix:
        os: [macos-latest, windows-latest]
        python: ["3.11", "3.13"]
    runs-on: ${{ matrix.os }}
    timeout-minutes: 60
    steps:
      - uses: actions/checkout@v4
      - uses: actions/setup-python@v5
        with:
          python-version: ${{ matrix.python }}
      - name: Install Pango on macOS
        if: runner.os == 'macOS'
        run: |
          brew install pango
          echo "DYLD_FALLBACK_LIBRARY_PATH=$(brew --prefix)/lib" >> "$GITHUB_ENV"
      - name: Install Pango on Windows
        if: runner.os == 'Windows'
        run: |
          C:\msys64\usr\bin\bash -lc 'pacman -S --noconfirm mingw-w64-x86_64-pango'
          Add-Content $env:GITHUB_ENV 'WEASYPRINT_DLL_DIRECTORIES=C:\msys64\mingw64\bin'
      - run: python -m pip install ".[cluster]" hatchling jsonschema openpyxl pytest pytest-xdist
      - run: python .ci/main_commands.py
      - name: Test what depends on the system
        run: python -m pytest -q tests/batch tests/export tests/readers tests/regression
