import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import sispipe

# The first release's results are of algorithm versions that have been corrected since.
pytestmark = pytest.mark.filterwarnings("ignore:.*algorithm version:sispipe.RunWarning")


@pytest.fixture
def released(repository):
    return Path(shutil.copytree(repository / "tests/released/1", "released"))


def edit_lock(folder, **changes):
    lock = folder / "sispipe.lock"
    lock.write_text(json.dumps({**json.loads(lock.read_text()), **changes}))


def test_the_first_releases_results_and_archive_load_alike(released):
    published = sispipe.load(released / "results/p")
    assert published["runs.samples"].num_rows == 100
    shutil.unpack_archive(released / "p.zip", "unzipped")
    for source in (released / "results", released / "p.zip", "unzipped"):
        result = sispipe.load(source)
        assert result.keys() == published.keys()
        assert result["exact"] == published["exact"]
        assert result["figure"].formats == published["figure"].formats
        assert not any("computed again" in warning for warning in result.warnings)


def test_several_pipelines_lead_their_keys(decay):
    for name, mu in {"a": 4, "b": 5}.items():
        Path(f"{name}.yaml").write_text(json.dumps({**decay, "params": {"mu": mu}}))
    sispipe.run(".")
    subprocess.run([sys.executable, "-m", "sispipe", "archive", ".", "-o", "all.zip"], check=True)
    for result in map(sispipe.load, ["results", "all.zip"]):
        assert [result[f"{name}/exact"]["mu"][0].as_py() for name in "ab"] == [4, 5]
        with pytest.raises(KeyError, match="a/exact.*b/exact"):
            result["exact"]


def test_a_changed_archive_is_refused(released):
    with zipfile.ZipFile(released / "p.zip") as old, zipfile.ZipFile("new.zip", "w") as new:
        for name in old.namelist():
            new.writestr(name, old.read(name.replace("exact.parquet", "runs.parquet")))
    with pytest.raises(sispipe.Error, match=r"(?s)damaged.*exact\.parquet"):
        sispipe.load("new.zip")
    with pytest.raises(sispipe.Error, match="over the limit"):
        sispipe.load(released / "p.zip", max_size="1KB")


def test_a_missing_cut_or_foreign_table_spoils_only_itself(released):
    folder = released / "results/p"
    (folder / "figure.pdf").unlink()
    (folder / "runs.samples.parquet").unlink()
    (folder / "path.parquet").write_bytes(b"PAR1")
    shutil.copy(folder / "runs.parquet", folder / "exact.parquet")
    result = sispipe.load(folder)
    for key, cause in {
        "runs.samples": "missing",
        "path": "damaged",
        "exact": "another run",
    }.items():
        assert key not in result
        with pytest.raises(sispipe.Error, match=cause):
            result[key]
    assert result["runs"].num_rows == 2 and list(result["figure"].formats) == ["svg", "png"]


def test_overrides_are_shown_and_a_mix_of_them_warns(released):
    folder = released / "results/p"
    stages = json.loads((folder / "sispipe.lock").read_text())["stages"]
    overrides = {"profile": "quick", "set": ["params.N=30"]}
    edit_lock(folder, stages={name: {**stages[name], "overrides": overrides} for name in stages})
    assert "p was run with --profile quick --set params.N=30" in repr(sispipe.load(folder))
    edit_lock(folder, stages={**stages, "exact": {**stages["exact"], "overrides": overrides}})
    with pytest.warns(sispipe.RunWarning, match="different runs: .*; exact with --profile quick"):
        sispipe.load(folder)


def test_partial_rows_have_a_key_of_their_own(released):
    folder = released / "results/p"
    shutil.copy(folder / "runs.parquet", folder / "more.partial.parquet")
    edit_lock(folder, partial={"more": {"more.partial.parquet": "0" * 64}})
    result = sispipe.load(folder)
    assert result["more.partial"] == result["runs"] and "more" not in result


@pytest.mark.parametrize(
    ("changes", "message"), [({"format": 2}, "newer sispipe"), ({"stages": [1]}, "damaged")]
)
def test_a_lock_that_cannot_be_read_is_refused(released, changes, message):
    edit_lock(released / "results/p", **changes)
    with pytest.raises(sispipe.Error, match=message):
        sispipe.load(released / "results/p")


@pytest.mark.parametrize(
    ("path", "message"), [("absent", "no such file"), ("cache", "no results"), ("p.yaml", "ZIP")]
)
def test_what_holds_no_results_is_refused(released, path, message):
    with pytest.raises(sispipe.Error, match=message):
        sispipe.load(released / path)
