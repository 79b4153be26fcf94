name: CI

on:
  push:
    branches: [main]
  pull_request:
  # A warm cache hides a result that changed without a new algorithm version, so these run cold.
  schedule:
    - cron: "17 3 * * 1"
  workflow_dispatch:

permissions:
  contents: read

jobs:
  tests-and-figures:
    runs-on: ubuntu-latest
    timeout-minutes: 120
    steps:
      - uses: actions/checkout@v6
      - run: rustup update stable

      - uses: actions/cache@v5
        with:
          path: |
            ~/.cargo/registry
            target
          key: build-${{ hashFiles('Cargo.lock') }}
      - run: cargo fmt --check
      - run: cargo test --release
      - name: Test the wheel and run the notebook
        run: bash .ci/wheel

      # Saved even after a failure, so that a run that timed out resumes.
      - uses: actions/cache/restore@v5
        if: ${{ github.event_name == 'push' || github.event_name == 'pull_request' }}
        with:
          path: .sispipe
          key: results-${{ github.run_id }}-${{ github.run_attempt }}
          restore-keys: results-
      - name: Check the committed results
        run: target/release/sispipe run pipelines/ --check
      - name: Regenerate the figures
        if: ${{ !cancelled() }}
        run: |
          target/release/sispipe run pipelines/ --out figures
          target/release/sispipe cache gc pipelines/
      - uses: actions/cache/save@v5
        if: ${{ always() }}
        with:
          path: .sispipe
          key: results-${{ github.run_id }}-${{ github.run_attempt }}

      - uses: actions/upload-artifact@v6
        if: ${{ !cancelled() }}
        with:
          name: figures
          path: figures/*/figure.*
