"""What the module raises, and what it warns with."""

from __future__ import annotations

import inspect
import warnings
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._result import Result


class Error(Exception):
    """A failure, with the message of the command."""

    __module__ = "sispipe"

    result: Result | None = None
    """What the run did make, such as a comparison whose expectation is unmet."""


class RunWarning(UserWarning):
    """A warning of the command."""

    __module__ = "sispipe"


def warn(message: str) -> None:
    """Warns at the caller's own line."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__package__") == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RunWarning, stacklevel=level)
