"""Running a pipeline."""

import contextlib
import json
import os
import re
import secrets
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from ._command import call
from ._errors import Error, warn
from ._result import Result, pipeline_folders
from ._values import to_yaml

REPLACED = re.compile(r"the results in (.*?) were made .* and are replaced by", re.DOTALL)

# The folders that this process has published to. A loop over `set` replaces its own results.
published: set[Path] = set()


def run(
    pipeline: str | os.PathLike[str] | Mapping[str, Any],
    *,
    profile: str | None = None,
    set: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = "results",
    cache: str | os.PathLike[str] | None = None,
    name: str | None = None,
    only: str | Sequence[str] = (),
    quiet: bool = False,
    flags: Sequence[str] = (),
) -> Result:
    """Runs what is not cached, as `sispipe run` does, and gives the results of this very run.

    Args:
        pipeline: A YAML file, a folder of them, or a dict with the keys of such a file. Files that
            a dict names are relative to the working folder.
        profile: One of the pipeline's profiles.
        set: Values by their dotted paths, as in `{"params.N": 4000}`. None removes a key.
        out: Where the results are published, in a folder for each pipeline. None is nowhere.
        cache: The folder of the cache; `SISPIPE_CACHE` or `.sispipe` if left out.
        name: That of a dict's folder in `out`; `unnamed` if left out.
        only: Run only these stages, and those that they read.
        quiet: Show no progress.
        flags: Further flags of the command, as in `["--jobs=2", "--force=exact"]`.

    Raises:
        Error: The input is wrong, a task failed, or an expectation is unmet.
        KeyboardInterrupt: The run was stopped. Its finished work is in the cache.
    """
    arguments = ["run", "--json", *settings(set, isinstance(pipeline, Mapping))]
    arguments += [flags] if isinstance(flags, str) else flags
    arguments += [f"--only={stage}" for stage in ([only] if isinstance(only, str) else only)]
    arguments += [] if profile is None else [f"--profile={profile}"]
    arguments += [] if cache is None else [f"--cache={os.path.expanduser(cache)}"]
    arguments += ["--quiet"] if quiet else []
    warnings: list[str] = []

    with as_file(pipeline, name) as file, tempfile.TemporaryDirectory(prefix="sispipe-") as own:

        def on_warning(message: str) -> None:
            if own not in message and not replaces_own_results(message):
                warnings.append(message)
                warn(message)

        # The results are read from a folder of their own. In `out` lie those of earlier runs too,
        # and another run may replace them at any moment.
        if out is None:
            arguments += [f"--out={own}"]
        else:
            arguments += [f"--out={os.path.expanduser(out)}", f"--copy={own}"]
        ending = call([*arguments, "--", file], on_warning)
        folders = pipeline_folders(Path(own))
        if out is not None:
            published.update(Path(out, folder.name).expanduser().resolve() for folder in folders)
        if ending.error is None:
            return Result(folders, json.loads(ending.output), warnings)
        if ending.output and folders:
            ending.error.result = Result(folders, json.loads(ending.output), warnings)
        raise ending.error


def settings(values: Mapping[str, Any] | None, is_for_dict: bool) -> list[str]:
    if not isinstance(values, Mapping | None):
        raise Error('`set` must be a dict, such as {"params.N": 4000}')
    # The command would look for a file beside the pipeline, and a Path means the working folder.
    spell_path = os.fspath if is_for_dict else os.path.abspath
    return [
        f"--set={key}={to_yaml(value, f'set[{key!r}]', spell_path)}"
        for key, value in (values or {}).items()
    ]


def replaces_own_results(message: str) -> bool:
    found = REPLACED.match(message)
    return found is not None and Path(found[1]).resolve() in published


@contextlib.contextmanager
def as_file(
    pipeline: str | os.PathLike[str] | Mapping[str, Any], name: str | None
) -> Iterator[str]:
    if not isinstance(pipeline, Mapping):
        if not isinstance(pipeline, str | os.PathLike) or "\n" in str(pipeline):
            raise Error("a pipeline is the path of a YAML file or of a folder, or a dict")
        if name is not None:
            raise Error("`name` is for a dict: the results of a file take the file's name")
        yield os.path.expanduser(pipeline)
        return
    name = "unnamed" if name is None else name
    if not re.fullmatch(r"\w[\w .=+-]*", name):
        raise Error(f"`{name}` cannot name a folder of results: use letters, digits, `_` and `-`")
    text = to_yaml(pipeline, "pipeline", os.fspath, indent=2)
    # The command finds files from the pipeline's folder, and names the results after its stem.
    # With this extension it meets no other file, and is no part of `sispipe run .`.
    file = Path(f"{name}.dict-{secrets.token_hex(4)}")
    try:
        try:
            file.write_text(text, "utf-8")
        except (OSError, UnicodeError) as cause:
            raise Error(f"cannot write the dict to the working folder: {cause}") from None
        yield str(file)
    finally:
        with contextlib.suppress(OSError):
            file.unlink()
