"""Reading results that exist already."""

import os
import tempfile
from pathlib import Path

from ._command import call
from ._errors import Error, warn
from ._published import LOCK
from ._result import Result, pipeline_folders


def load(path: str | os.PathLike[str], *, max_size: str | None = None) -> Result:
    """Reads published results, such as `results/fig3` or all of `results`, or an archive.

    An archive, zipped or not, is checked against its hashes, and nothing in it is run. `max_size`,
    such as `"40GB"`, lets it unpack to more than usual.
    """
    source = Path(path).expanduser()
    if not source.exists():
        raise Error(f"cannot load {source}: there is no such file or folder")
    if source.is_file() or (source / "bagit.txt").exists():
        return load_archive(source, max_size)
    folders = [source] if (source / LOCK).exists() else pipeline_folders(source)
    if not folders:
        raise Error(f"{source} holds no results: name a folder such as results/fig3, or an archive")
    return Result(folders)


def load_archive(archive: Path, max_size: str | None) -> Result:
    warnings: list[str] = []

    def on_warning(message: str) -> None:
        # That a method has changed since is worth knowing, but nothing is computed here.
        warnings.append(message.replace(" will be computed again:", ":"))
        warn(warnings[-1])

    limit = [] if max_size is None else [f"--max-size={max_size}"]
    with tempfile.TemporaryDirectory(prefix="sispipe-") as project:
        ending = call(["restore", "--quiet", *limit, "--", str(archive), project], on_warning)
        if ending.error:
            raise ending.error
        return Result(pipeline_folders(Path(project, "results")), warnings=warnings)
