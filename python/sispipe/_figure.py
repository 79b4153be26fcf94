"""A figure, which shows itself in a notebook."""

import os
from collections.abc import Mapping
from pathlib import Path

from ._errors import Error

FORMATS = ("svg", "png", "pdf")

# A plot has 400 dots an inch and text of 7 pt, which needs 150 to be read on a screen.
PLOT_SCALE = 150 / 400


class Figure:
    """The files of a figure. `formats` maps `svg`, `png` and `pdf` to their bytes."""

    __module__ = "sispipe"

    def __init__(self, name: str, formats: Mapping[str, bytes], scale: float = 1) -> None:
        self.name, self.formats, self._scale = name, formats, scale

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the format that the file's extension names."""
        file = Path(path).expanduser()
        content = self.formats.get(file.suffix[1:].lower())
        if content is None:
            raise Error(f"cannot write {file}: `{self.name}` is here as {', '.join(self.formats)}")
        file.write_bytes(content)

    def __repr__(self) -> str:
        return f"<sispipe.Figure {self.name}: {', '.join(self.formats)}>"

    def _repr_png_(self) -> tuple[bytes, dict[str, int]] | None:
        png = self.formats.get("png")
        if png is None:
            return None
        # A PNG's header has its width here.
        return png, {"width": round(self._scale * int.from_bytes(png[16:20], "big"))}

    def _repr_svg_(self) -> str | None:
        # The PNG comes first: SVGs on one page share their ids, and their subsets of the font.
        svg = None if "png" in self.formats else self.formats.get("svg")
        return None if svg is None else svg.decode(errors="replace")
