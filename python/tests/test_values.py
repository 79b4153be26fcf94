import decimal
import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import sispipe


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (1e-05, [1e-05]),
        (1e22, [1e22]),
        (0.1 + 0.2, [0.1 + 0.2]),
        (np.int64(3), [3]),
        (np.array(0.7), [0.7]),
        (np.array([0.1, 0.3], np.float32), [0.1, 0.3]),
        (np.linspace(1, 2, 4), list(np.linspace(1, 2, 4))),
        ((1, 5), [1, 5]),
        (range(1, 6, 2), [1, 3, 5]),
        (pd.Series([2.5, 4], index=[7, 8]), [2.5, 4]),
        (pa.chunked_array([[1.5], [2.5]]), [1.5, 2.5]),
        ([Fraction(1, 4), decimal.Decimal("0.3")], [0.25, 0.3]),
        ({"from": 1, "to": 2, "count": np.uint8(3)}, [1, 1.5, 2]),
    ],
    ids=lambda value: type(value).__name__,
)
def test_numbers_arrive_exactly(decay, value, expected):
    for pipeline, set in [(decay, {"sweep.mu": value}), ({**decay, "sweep": {"mu": value}}, {})]:
        result = sispipe.run(pipeline, set=set, only="exact", out=None)
        assert result["exact"]["mu"].to_pylist() == expected


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (float("inf"), "is inf"),
        ([1, np.nan], r"\[1\] is nan"),
        (pa.array([1, None]), r"\[1\] is a missing value"),
        (np.ma.array([1, 2], mask=[0, 1]), r"\[1\] is a missing value"),
        (pd.NA, "NAType"),
        (pd.DataFrame({1: [5], 2: [6]}), "DataFrame"),
        (np.timedelta64(3, "D"), "timedelta64"),
        (b"12", "bytes"),
        ({1, 2}, "type set"),
        (1j, "complex"),
    ],
)
def test_what_is_no_number_is_refused_with_its_place(decay, value, message):
    with pytest.raises(sispipe.Error, match=rf"set\['sweep.mu'\].*{message}"):
        sispipe.run(decay, set={"sweep.mu": value})
    with pytest.raises(sispipe.Error, match=rf"pipeline\['sweep'\]\['mu'\].*{message}"):
        sispipe.run({**decay, "sweep": {"mu": value}})


def test_a_dict_that_contains_itself_is_refused(decay):
    decay["params"] = decay
    with pytest.raises(sispipe.Error, match="contains itself"):
        sispipe.run(decay)


def test_none_removes_a_key_and_a_seed_keeps_all_its_bits(decay):
    decay["params"] = {"mu": 7}
    changes = {"params.mu": None, "stages.mc.paired": np.True_}
    seeds = [np.uint64(2**64 - 1), np.uint64(2**64 - 2)]
    one, other = (sispipe.run(decay, set={**changes, "seed": seed}) for seed in seeds)
    assert one["exact"]["mu"].to_pylist() == [2]
    assert one["mc.samples"]["time"] != other["mc.samples"]["time"]


def test_text_arrives_as_it_is():
    text = "β: 'é' \"名\" 🦠 #1, \\t=null"
    Path("données.csv").write_text("a,b\n1,2\n")
    stages = {"t": {"kind": "load", "file": Path("données.csv"), "columns": {text: "a"}}}
    changes = {"stages.t.columns": {text: "b"}}
    assert sispipe.run({"stages": stages}, name="étude")["t"][text].to_pylist() == [1]
    assert sispipe.run({"stages": stages}, set=changes)["t"][text].to_pylist() == [2]


def test_in_set_a_path_is_from_the_working_folder_and_a_text_from_the_pipeline():
    Path("sub").mkdir()
    Path("sub/p.yaml").write_text(json.dumps({"stages": {"t": {"kind": "load"}}}))
    Path("t.csv").write_text("x\n1\n")
    Path("sub/t.csv").write_text("x\n2\n")
    for file, expected in [(Path("t.csv"), 1), ("t.csv", 2)]:
        result = sispipe.run("sub/p.yaml", set={"stages.t.file": file})
        assert result["t"]["x"].to_pylist() == [expected]
