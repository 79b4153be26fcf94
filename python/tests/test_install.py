import os
import re
import subprocess
import sys
import sysconfig
from importlib import metadata
from pathlib import Path

import pytest

import sispipe


def output(*line, **variables):
    return subprocess.check_output(line, env={**os.environ, **variables}, text=True).strip()


def test_there_is_one_version(repository):
    version = re.search(r'^version = "(.*)"', (repository / "Cargo.toml").read_text(), re.MULTILINE)
    assert sispipe.__version__ == version[1]
    command = Path(sysconfig.get_path("scripts"), "sispipe")
    assert output(command, "--version") == f"sispipe {version[1]}"
    assert output(sys.executable, "-m", "sispipe", "--version", PATH="") == f"sispipe {version[1]}"


def test_the_licences_and_the_mark_of_types_are_installed():
    names = {file.name for file in metadata.files("sispipe")}
    assert {"LICENSE", "LICENSE-DejaVu", "py.typed"} <= names


@pytest.mark.skipif("SISPIPE_WHEEL" not in os.environ, reason="SISPIPE_WHEEL names no wheel")
@pytest.mark.parametrize("scheme", ["--target", "--prefix"])
def test_each_install_finds_its_own_binary(scheme):
    folder = Path("a, b").resolve()
    options = ["--quiet", "--no-index", "--no-deps", "--ignore-installed", scheme, folder]
    output(sys.executable, "-m", "pip", "install", *options, os.environ["SISPIPE_WHEEL"])
    modules = next(folder.rglob("py.typed")).parents[1]
    code = "import sispipe._binary as b; print(b.find_binary())"
    assert folder in Path(output(sys.executable, "-c", code, PYTHONPATH=str(modules))).parents
