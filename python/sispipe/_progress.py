"""Showing how far a run is."""

import sys
from typing import Any


class Progress:
    """In a notebook, one line that changes and then goes. Elsewhere, the command's own lines."""

    def __init__(self) -> None:
        self.ipython: Any = sys.modules.get("IPython")
        shell = self.ipython.get_ipython() if self.ipython else None
        self.is_notebook = hasattr(shell, "kernel")
        self.line: Any = None

    def close(self) -> None:
        if self.line:
            self.line.update({"text/plain": ""}, raw=True)

    def show(self, text: str, is_running: bool) -> None:
        if not self.is_notebook:
            print(text, file=sys.stderr, flush=True)
        elif self.line:
            self.line.update({"text/plain": text}, raw=True)
        # A loop over short runs would otherwise leave a blank line for each.
        elif is_running:
            self.line = self.ipython.display.display(
                {"text/plain": text}, raw=True, display_id=True
            )
