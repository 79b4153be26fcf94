"""Finding the binary that was installed with this module. The PATH may lead to another."""

from importlib import metadata
from pathlib import Path

from ._errors import Error


def find_binary() -> Path:
    installed = metadata.distribution("sispipe")
    root = Path(str(installed.locate_file("")))
    # Not `installed.files`, which leaves out entries that point to nothing.
    record = (installed.read_text("RECORD") or "").splitlines()
    for entry in (Path(line.rsplit(",", 2)[0].strip('"')) for line in record):
        if entry.name in ("sispipe", "sispipe.exe"):
            # `pip install --target` moves the binary beside the module, after it has recorded it.
            for binary in (root / entry.parent.name / entry.name, root / entry):
                if binary.is_file():
                    return binary.resolve()
    raise Error(f"the sispipe program that belongs to {root / 'sispipe'} is gone: install it again")
