"""The tables and figures of a run, by name."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ._errors import Error, warn
from ._figure import Figure
from ._published import LOCK, Entry, Parquet, Unavailable, read_folder


class Result(Mapping[str, Any]):
    """Maps `STAGE` and `STAGE.DETAIL` to a `pyarrow.Table`, a `Figure`, or a file's bytes.

    With several pipelines, a key is led by `PIPELINE/`. All is held in memory, so nothing that
    happens to the files later can change it.
    """

    __module__ = "sispipe"

    counts: dict[str, Any]
    """The tasks `executed`, `cached` and `failed`, in all and in `stages`. Empty after `load`."""

    warnings: list[str]
    """All of them, also those that Python does not show twice."""

    def __init__(
        self,
        folders: Sequence[Path],
        counts: Mapping[str, Any] | None = None,
        warnings: Sequence[str] = (),
    ) -> None:
        self.counts, self.warnings = dict(counts or {}), list(warnings)
        self._pipelines = [folder.resolve().name for folder in folders]
        self._entries: dict[str, Entry] = {}
        self._overrides: list[str] = []
        for pipeline, folder in zip(self._pipelines, folders, strict=True):
            published, prefix = read_folder(folder), f"{pipeline}/" if len(folders) > 1 else ""
            self._entries |= {prefix + key: entry for key, entry in published.entries.items()}
            if len(published.made_with) > 1:
                runs = "; ".join(
                    f"{', '.join(stages)} with {flags or 'no --profile or --set'}"
                    for flags, stages in published.made_with.items()
                )
                self.warnings.append(f"the stages in {folder} are from different runs: {runs}")
                warn(self.warnings[-1])
            elif flags := "".join(published.made_with):
                self._overrides.append(f"{pipeline} was run with {textwrap.shorten(flags, 200)}")

    def _find(self, key: object) -> Entry | None:
        if isinstance(key, str) and len(self._pipelines) == 1:
            key = key.removeprefix(f"{self._pipelines[0]}/")
        return self._entries.get(key) if isinstance(key, str) else None

    def __getitem__(self, key: str) -> Any:
        entry = self._find(key)
        if entry is None:
            raise KeyError(f"there is no `{key}`; the results are: {', '.join(self) or 'none'}")
        if isinstance(entry, Unavailable):
            raise Error(f"`{key}` is not available, as {entry.reason}: run the pipeline again")
        return entry.decode() if isinstance(entry, Parquet) else entry

    def __contains__(self, key: object) -> bool:
        return isinstance(self._find(key), Parquet | Figure | bytes)

    def __iter__(self) -> Iterator[str]:
        return (key for key in self._entries if key in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def keys(self) -> list[str]:  # type: ignore[override]
        """A list, since a view would not show the names."""
        return list(self)

    def __repr__(self) -> str:
        tasks = [f"{count} {state}" for state, count in self.counts.items() if type(count) is int]
        title = f"Results of {', '.join(self._pipelines) or 'no pipeline'}"
        width = max(map(len, self._entries), default=0)
        lines = [f"{title} (tasks: {', '.join(tasks)})" if tasks else title]
        lines += [f"  {key:{width}}  {describe(entry)}" for key, entry in self._entries.items()]
        lines += self._overrides + [f"warning: {warning}" for warning in self.warnings]
        return "\n".join(lines)


def describe(entry: Entry) -> str:
    if isinstance(entry, Parquet):
        return f"table of {entry.rows:,} row{'' if entry.rows == 1 else 's'}"
    if isinstance(entry, Unavailable):
        return f"not available, as {entry.reason}"
    return "figure" if isinstance(entry, Figure) else f"file of {len(entry):,} bytes"


def pipeline_folders(out: Path) -> list[Path]:
    return sorted(lock.parent for lock in out.glob(f"*/{LOCK}"))
