# A tag such as v0.1.0 drafts a release with wheels, binaries and the source package.
# Started by hand, it only builds them. Nothing goes to PyPI or crates.io.
name: Release

on:
  push:
    tags: ["v*"]
  workflow_dispatch:

permissions:
  contents: read

defaults:
  run:
    shell: bash

env:
  MATURIN: maturin[zig]==1.16.0

jobs:
  source:
    runs-on: ubuntu-24.04
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: rustup update stable --no-self-update
      - run: pip install "$MATURIN" && maturin sdist --out dist
      - name: Check that the tag is the version of Cargo.toml
        if: ${{ github.ref_type == 'tag' }}
        run: ls "dist/sispipe-${GITHUB_REF_NAME#v}.tar.gz"
      - uses: actions/upload-artifact@v6
        with:
          name: source
          path: dist/*
          if-no-files-found: error

  build:
    needs: source
    strategy:
      fail-fast: false
      matrix:
        # Each is built on its own processor, so that it can be tried there.
        include:
          - { target: x86_64-unknown-linux-gnu, runner: ubuntu-24.04 }
          - { target: aarch64-unknown-linux-gnu, runner: ubuntu-24.04-arm }
          - { target: x86_64-apple-darwin, runner: macos-15-intel }
          - { target: aarch64-apple-darwin, runner: macos-15 }
          - { target: x86_64-pc-windows-msvc, runner: windows-2025 }
          - { target: aarch64-pc-windows-msvc, runner: windows-11-arm }
    runs-on: ${{ matrix.runner }}
    timeout-minutes: 90
    env:
      TARGET: ${{ matrix.target }}
    steps:
      - uses: actions/checkout@v6
      - uses: actions/setup-python@v6
        with:
          python-version: "3.13"
      - run: rustup update stable --no-self-update && rustup target add "$TARGET"
      - run: pip install "$MATURIN"

      - name: Build the wheel
        run: |
          set -- --release --strip --target "$TARGET" --out dist
          case $RUNNER_OS in
            # Zig links against glibc 2.17, which old clusters have.
            Linux) set -- "$@" --zig --compatibility manylinux2014 ;;
            # So that no Visual C++ runtime has to be installed.
            Windows) export RUSTFLAGS="-C target-feature=+crt-static" ;;
          esac
          maturin build "$@"

      - name: Pack the wheel's binary with the licences
        run: |
          name=sispipe-$TARGET
          python -m zipfile --extract dist/*.whl wheel
          mkdir "$name"
          cp wheel/*.data/scripts/* LICENSE LICENSE-DejaVu README.md "$name"
          chmod +x "$name"/sispipe*
          if [ "$RUNNER_OS" = Windows ]; then
            python -m zipfile --create "dist/$name.zip" "$name"
          else
            tar -czf "dist/$name.tar.gz" "$name"
          fi

      - name: Check the binary against the committed Figure 3
        run: '"./sispipe-$TARGET/sispipe" run pipelines/fig3.yaml --check'
      - name: Try the wheel's command
        run: pip install --no-deps dist/*.whl && python -m sispipe --version
      - name: Try the module
        # pyarrow has no wheel for it.
        if: ${{ matrix.target != 'aarch64-pc-windows-msvc' }}
        run: |
          pip install --only-binary :all: dist/*.whl
          python -c "import sispipe; print(sispipe.run('pipelines/fig3.yaml', out=None)['exact'])"

      - uses: actions/upload-artifact@v6
        with:
          name: ${{ matrix.target }}
          path: dist/*
          if-no-files-found: error

  draft:
    if: ${{ github.event_name == 'push' }}
    needs: build
    runs-on: ubuntu-24.04
    permissions:
      contents: write
    steps:
      - uses: actions/download-artifact@v7
        with:
          merge-multiple: true
      - run: sha256sum sispipe-* >SHA256SUMS
      - run: gh release create "$GITHUB_REF_NAME" --draft --verify-tag --generate-notes sispipe-* SHA256SUMS
        env:
          GH_TOKEN: ${{ github.token }}
          GH_REPO: ${{ github.repository }}
