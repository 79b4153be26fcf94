import json
import os
import pickle
import subprocess
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pyarrow as pa
import pytest

import sispipe


def mean_time(result):
    return pytest.approx(result["exact"]["mean_time"][0].as_py())


def command(*arguments):
    line = [sys.executable, "-m", "sispipe", *arguments]
    return subprocess.run(line, capture_output=True, text=True, check=False)


def script(code, output):
    return {"kind": "command", "run": [sys.executable, "-c", code], "outputs": [output]}


def test_a_result_has_tables_figures_and_counts(drawn):
    result = sispipe.run(drawn, name="decay")
    assert isinstance(result["exact"], pa.Table) and mean_time(result) == 0.5
    assert result["mc.samples"].num_rows == 20
    assert result["decay/exact"] == result["exact"]
    assert {"exact", "mc", "mc.samples", "figure", "figure.data"} <= set(result.keys())
    assert result.counts["executed"] == 3 and result.counts["stages"]["decay/mc"]["executed"] == 1
    assert "3 executed" in repr(result) and "table of 20 rows" in repr(result)
    assert mean_time(pickle.loads(pickle.dumps(result))) == 0.5
    assert sorted(os.listdir()) == [".sispipe", "results"]

    result["figure"].save("copy.PDF")
    assert Path("copy.PDF").read_bytes() == Path("results/decay/figure.pdf").read_bytes()
    with pytest.raises(sispipe.Error, match="svg, png, pdf"):
        result["figure"].save("copy.gif")
    with pytest.raises(KeyError, match=r"no `exat`.* exact,.* mc\.samples"):
        result["exat"]


def test_the_cache_is_the_commands(decay, monkeypatch):
    Path("-p.yaml").write_text(json.dumps(decay))
    assert command("run", "./-p.yaml").returncode == 0
    assert sispipe.run("-p.yaml").counts["executed"] == 0
    assert sispipe.run(decay).counts["executed"] == 0
    assert sispipe.run(decay, flags=["--force=mc"]).counts["executed"] == 1
    assert sispipe.run(decay, cache=Path("other"), out="there").counts["executed"] == 2
    assert Path("there/unnamed/exact.csv").exists()
    monkeypatch.setenv("SISPIPE_CACHE", "third")
    assert sispipe.run(decay).counts["executed"] == 2


def test_set_goes_on_top_of_a_profile(decay):
    decay["profiles"] = {"quick": {"stages.mc.realizations": 5, "params.mu": 4}}
    result = sispipe.run(decay, profile="quick", set={"params.mu": 8}, out=None)
    assert result["mc.samples"].num_rows == 5 and mean_time(result) == 1 / 8
    assert os.listdir() == [".sispipe"]


def test_a_folder_runs_all_its_pipelines(decay):
    for name, mu in {"a": 4, "b": 5}.items():
        Path(f"{name}.yaml").write_text(json.dumps({**decay, "params": {"mu": mu}}))
    result = sispipe.run(".")
    assert [result[f"{name}/exact"]["mu"][0].as_py() for name in "ab"] == [4, 5]


def test_later_runs_leave_a_result_as_it_is(decay):
    results = {mu: sispipe.run(decay, set={"params.mu": mu}) for mu in (1, 2, 4)}
    assert [mean_time(result) for result in results.values()] == [1, 0.5, 0.25]


@pytest.mark.filterwarnings("ignore::sispipe.RunWarning")
def test_runs_at_once_into_one_folder_each_give_their_own(decay):
    rates = range(1, 17)
    with ThreadPoolExecutor(8) as pool:
        results = pool.map(lambda mu: sispipe.run(decay, set={"params.mu": mu}), rates)
    assert [mean_time(result) for result in results] == [1 / mu for mu in rates]


@pytest.mark.filterwarnings("ignore::sispipe.RunWarning")
def test_only_gives_nothing_of_an_earlier_run(drawn):
    sispipe.run(drawn)
    result = sispipe.run(drawn, set={"params.mu": 4}, only="exact")
    assert mean_time(result) == 0.25
    assert "mc" not in result and "figure" not in result
    with pytest.raises(sispipe.Error, match="changed its inputs"):
        sispipe.load("results/unnamed")["figure"]


def test_bad_input_raises_the_commands_message(decay):
    decay["stages"]["mc"]["realisations"] = 3
    Path("p.yaml").write_text(json.dumps(decay, indent=1))
    with pytest.raises(sispipe.Error, match="realisations") as caught:
        sispipe.run("p.yaml")
    assert str(caught.value) == command("run", "p.yaml").stderr.strip()
    assert caught.value.result is None
    with pytest.raises(sispipe.Error, match="realisations"):
        sispipe.run(decay)
    assert os.listdir() == ["p.yaml"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"pipeline": "absent.yaml"}, "absent.yaml"),
        ({"pipeline": "stages:\n  exact: {}"}, "path of a YAML file"),
        ({"pipeline": "p.yaml", "name": "q"}, "`name` is for a dict"),
        ({"name": "../q"}, "cannot name a folder"),
        ({"profile": "quik"}, "unknown profile `quik`"),
        ({"set": ["params.mu=1"]}, "must be a dict"),
        ({"set": {"sweep.mu": range(1, 400_000)}}, "put long lists in the pipeline"),
        ({"flags": ["--jbos=2"]}, "--jbos"),
    ],
)
def test_a_wrong_argument_is_named(decay, arguments, message):
    with pytest.raises(sispipe.Error, match=message):
        sispipe.run(**{"pipeline": decay, **arguments})


@pytest.mark.filterwarnings("ignore::sispipe.RunWarning")
def test_a_failed_stage_gives_no_earlier_table(decay):
    decay["stages"]["own"] = script("open('t.csv', 'w').write('x\\n1\\n')", "t.csv")
    assert sispipe.run(decay)["own"]["x"].to_pylist() == [1]
    with pytest.raises(sispipe.Error, match="out of luck") as caught:
        sispipe.run(decay, set={"stages.own.run.2": "exit('out of luck')"})
    for result in (caught.value.result, sispipe.load("results")):
        assert "own" not in result and mean_time(result) == 0.5
    with pytest.raises(sispipe.Error, match="failed to make it"):
        sispipe.load("results")["own"]


def test_an_unmet_expectation_can_be_looked_into(decay):
    check = {"kind": "compare", "candidate": "exact", "column": "mean_time"}
    decay["stages"]["check"] = {**check, "expect": {"less_than": 0.1}}
    with pytest.raises(sispipe.Error, match="unnamed/check") as caught:
        sispipe.run(decay)
    assert caught.value.result.counts["failed"] == 1 and caught.value.result["check"].num_rows == 1


@pytest.mark.skipif(sys.platform == "win32", reason="it has no signals")
def test_a_killed_command_is_an_error():
    killer = script("import os; os.kill(os.getppid(), 9)", "t.csv")
    with pytest.raises(sispipe.Error, match="ended by signal 9"):
        sispipe.run({"stages": {"killer": killer}})


def test_a_programs_other_files_are_figures_or_bytes():
    write = "open('{}', 'w').write('<svg/>')".format
    result = sispipe.run({"stages": {x: script(write(f"o.{x}"), f"o.{x}") for x in ("svg", "txt")}})
    assert result["svg.o.svg"]._repr_svg_() == "<svg/>" and result["txt.o.txt"] == b"<svg/>"


def test_warnings_reach_the_callers_line_also_from_the_cache(decay):
    for _ in range(2):
        with pytest.warns(sispipe.RunWarning, match="unnamed/exact") as caught:
            result = sispipe.run(decay, set={"params.mu": 0}, only="exact", quiet=True)
        assert [warning.filename for warning in caught] == [__file__]
        assert result.warnings == [str(caught[0].message)] and result.warnings[0] in repr(result)


def test_replacing_results_warns_only_of_those_from_elsewhere(decay):
    Path("p.yaml").write_text(json.dumps(decay))
    command("run", "p.yaml", "--set=params.mu=3")
    said = command("run", "p.yaml").stderr.count("warning: ")
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for mu in (4, 5, 6):
            sispipe.run("p.yaml", set={"params.mu": mu})
    assert len(caught) == said


def test_progress_goes_to_standard_error_unless_quiet(decay, capsys):
    sispipe.run(decay, quiet=True)
    assert capsys.readouterr() == ("", "")
    sispipe.run(decay)
    printed = capsys.readouterr()
    assert not printed.out and "2 cached" in printed.err
