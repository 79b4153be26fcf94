"""Python's values as JSON, which the command reads as YAML."""

import datetime
import decimal
import json
import math
import numbers
import os
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from ._errors import Error

SpellPath = Callable[["os.PathLike[str]"], str]

# That of the command. It also ends a value that contains itself.
MAX_NESTING = 64


def to_yaml(value: object, place: str, spell_path: SpellPath, indent: int | None = None) -> str:
    """`place` names the value in messages."""

    def plain(value: Any, place: str, nesting: int) -> object:
        if nesting > MAX_NESTING:
            raise Error(f"{place} is nested too deep, or contains itself")
        value = unwrap(value, place)
        if value is None or isinstance(value, str | bool):
            return value
        if isinstance(value, numbers.Integral):
            return int(value)
        if isinstance(value, numbers.Real | decimal.Decimal):
            if not math.isfinite(value):
                raise Error(f"{place} is {value}: give a finite number, or None to leave it out")
            return float(value)
        if isinstance(value, os.PathLike):
            return spell_path(value)
        if isinstance(value, datetime.date):
            return value.isoformat()
        if isinstance(value, Mapping):
            return {
                key: plain(item, f"{place}[{key!r}]", nesting + 1) for key, item in keyed(value)
            }
        # Iterating over a data frame gives only its names, and a set has no order.
        if isinstance(value, Iterable) and not (
            hasattr(value, "columns") or isinstance(value, bytes | bytearray | set | frozenset)
        ):
            return [plain(item, f"{place}[{at}]", nesting + 1) for at, item in enumerate(value)]
        raise unsuitable(value, place)

    # YAML has no surrogate pairs, so characters are not escaped.
    return json.dumps(plain(value, place, 0), ensure_ascii=False, indent=indent)


def keyed(mapping: Mapping[object, object]) -> Iterable[tuple[str, object]]:
    return ((key if isinstance(key, str) else str(key), item) for key, item in mapping.items())


def unwrap(value: Any, place: str) -> Any:
    """A scalar of numpy or pyarrow as Python's own. A missing one must not pass for None or 0."""
    if hasattr(value, "as_py"):
        if not value.is_valid:
            raise Error(f"{place} is a missing value")
        return value.as_py()
    if getattr(value, "ndim", None) != 0 or not hasattr(value, "dtype"):
        return value
    if getattr(value, "mask", False):
        raise Error(f"{place} is a missing value")
    if value.dtype.kind not in "biufUO":
        raise unsuitable(value, place)
    # By its shortest decimal, a float32 0.1 stays 0.1.
    is_narrow = value.dtype.kind == "f" and value.dtype.itemsize != 8
    return float(str(value)) if is_narrow else value.item()


def unsuitable(value: object, place: str) -> Error:
    kind = type(value).__name__
    return Error(f"{place} is of type {kind}: give a number, a text, a path, a list or a dict")
