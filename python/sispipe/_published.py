"""Reading one pipeline's folder of results, by its lock."""

import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._errors import Error
from ._figure import FORMATS, PLOT_SCALE, Figure

if TYPE_CHECKING:
    import pyarrow

LOCK = "sispipe.lock"
LOCK_FORMAT = 1


@dataclass(frozen=True)
class Parquet:
    """A table as the bytes of its file, which a later run cannot replace."""

    content: bytes
    rows: int

    def decode(self) -> "pyarrow.Table":
        return open_parquet(self.content).read()


@dataclass(frozen=True)
class Unavailable:
    reason: str


Entry = Parquet | Figure | bytes | Unavailable

MISSING = Unavailable("its file is missing")


@dataclass(frozen=True)
class Published:
    entries: dict[str, Entry]
    """The tables, figures and other files, by `STAGE` or `STAGE.DETAIL`."""

    made_with: dict[str, list[str]]
    """The stages by the flags that overrode their pipeline, which may be none."""


def read_folder(folder: Path) -> Published:
    path = folder / LOCK
    try:
        lock = json.loads(path.read_bytes())
        if lock["format"] > LOCK_FORMAT:
            raise Error(f"{path} is in format {lock['format']}: install a newer sispipe")
        # Others can edit a lock, so its names only choose among the files that are here.
        files = {file.name: file for file in folder.iterdir()}
        entries: dict[str, Entry] = {}
        made_with: dict[str, list[str]] = {}
        for name, stage in lock["stages"].items():
            entries.update(read_stage(name, stage, files))
            if not stage.get("stale"):
                made_with.setdefault(as_flags(stage.get("overrides") or {}), []).append(name)
        for name in lock.get("partial", {}):
            entries[f"{name}.partial"] = read_table(files.get(f"{name}.partial.parquet"), None)
        return Published(entries, made_with)
    except OSError as cause:
        raise Error(f"cannot read the results in {folder}: {cause}") from None
    except (ValueError, LookupError, TypeError, AttributeError) as cause:
        raise Error(f"{path} is damaged: run the pipeline again") from cause


def as_flags(overrides: dict[str, Any]) -> str:
    profile = [f"--profile {overrides['profile']}"] if overrides.get("profile") else []
    return " ".join(profile + [f"--set {setting}" for setting in overrides.get("set", [])])


def read_stage(
    name: str, stage: dict[str, Any], files: dict[str, Path]
) -> Iterator[tuple[str, Entry]]:
    tables = stage["tables"]
    others = stage["files"].keys() - {f"{name}.csv", *(f"{table}.parquet" for table in tables)}
    is_plot = stage["recipe"]["kind"] == "plot"
    if stage.get("stale"):
        stale = Unavailable("the last run failed to make it, or changed its inputs without it")
        yield from ((key, stale) for key in [*tables, *([name] if is_plot else others)])
        return
    if is_plot:
        formats = {f: files[f"{name}.{f}"].read_bytes() for f in FORMATS if f"{name}.{f}" in files}
        yield name, Figure(name, formats, PLOT_SCALE) if formats else MISSING
    else:
        yield from ((other, read_other(files.get(other))) for other in sorted(others))
    for table, locked in tables.items():
        yield table, read_table(files.get(f"{table}.parquet"), locked["content"])


def read_other(file: Path | None) -> Entry:
    """What a `command` stage wrote beside its tables."""
    if file is None:
        return MISSING
    content, extension = file.read_bytes(), file.suffix[1:].lower()
    return Figure(file.name, {extension: content}) if extension in FORMATS else content


def read_table(file: Path | None, content_hash: str | None) -> Entry:
    if file is None:
        return MISSING
    content = file.read_bytes()
    try:
        footer = open_parquet(content).metadata
    except (OSError, ValueError):
        return Unavailable(f"{file} is damaged")
    stated = (footer.metadata or {}).get(b"sispipe.content", b"").decode()
    # pyarrow keeps the metadata of a table that it rewrites, but names itself as the writer.
    if content_hash is not None and (stated, footer.created_by) != (content_hash, "sispipe"):
        return Unavailable(f"{file} was edited, or is from another run than its lock")
    return Parquet(content, footer.num_rows)


def open_parquet(content: bytes) -> Any:
    # Imported late, or `python -m sispipe` would wait for it.
    import pyarrow.parquet

    return pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
