"""These tests are of the installed wheel: see .ci/wheel."""

import os
from pathlib import Path

import pytest


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in [
        name for name in os.environ if name.startswith("SISPIPE_") and "WHEEL" not in name
    ]:
        monkeypatch.delenv(name)


@pytest.fixture
def repository():
    return Path(__file__).parents[2]


@pytest.fixture
def decay():
    """One individual who dies at the rate `mu`, so the mean time is 1 / mu."""
    return {
        "model": {
            "params": {"mu": 2},
            "species": {"I": 1},
            "events": {"death": {"rate": "mu * I", "change": {"I": -1}}},
            "extinct": "I == 0",
        },
        "stages": {
            "exact": {"kind": "solve_master"},
            "mc": {"kind": "simulate", "realizations": 20},
        },
    }


@pytest.fixture
def drawn(decay):
    series = [{"from": "exact"}]
    decay["stages"]["figure"] = {"kind": "plot", "x": "mu", "y": "mean_time", "series": series}
    decay["stages"]["figure"]["width"] = 40
    return decay
