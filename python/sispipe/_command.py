"""Running the binary: hearing its messages as they come, and stopping it when Python stops."""

import contextlib
import errno
import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

from ._binary import find_binary
from ._errors import Error
from ._progress import Progress

POLL_SECONDS = 0.5
# The command stops within a second, but may first have jobs on a cluster to cancel.
STOP_SECONDS = 90
INTERRUPTED = 130

if sys.platform == "win32":
    # Only a process group of its own can be sent a break.
    CREATION_FLAGS, INTERRUPT = subprocess.CREATE_NEW_PROCESS_GROUP, signal.CTRL_BREAK_EVENT
else:
    CREATION_FLAGS, INTERRUPT = 0, signal.SIGINT


@dataclass
class Ending:
    output: str
    error: Error | None


def call(arguments: Sequence[str], on_warning: Callable[[str], None]) -> Ending:
    """Runs the command to its end. What it says from its first error on is the error."""
    failure: list[str] = []
    notes: list[str] = []
    progress = Progress()

    def hear(message: str) -> None:
        if message.startswith("warning: "):
            on_warning(message.removeprefix("warning: "))
        elif failure or message.startswith("error: "):
            failure.append(message)
        else:
            notes.append(message)
            progress.show(message, is_running=process.returncode is None)

    # Files never fill up as pipes do, so no thread has to read them.
    with tempfile.TemporaryDirectory(prefix="sispipe-") as folder, contextlib.closing(progress):
        output, log = Path(folder, "output"), Path(folder, "log")
        log.touch()
        with log.open("rb") as reader:
            process = start(arguments, output, log)
            try:
                while process.returncode is None:
                    with contextlib.suppress(subprocess.TimeoutExpired):
                        process.wait(POLL_SECONDS)
                    read_messages(reader, hear)
            except KeyboardInterrupt:
                stop(process)
                read_messages(reader, hear)
                raise
            finally:
                stop(process)
        code, printed = process.returncode, output.read_text("utf-8")
    if code == INTERRUPTED:
        raise KeyboardInterrupt
    if code != 0:
        return Ending(printed, Error("\n".join(failure or [describe_crash(code), *notes[-5:]])))
    if failure:
        on_warning("\n".join(failure))
    return Ending(printed, None)


def start(arguments: Sequence[str], output: Path, log: Path) -> subprocess.Popen[bytes]:
    command = [str(find_binary()), *arguments]
    try:
        with output.open("wb") as stdout, log.open("wb") as stderr:
            return subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                creationflags=CREATION_FLAGS,
            )
    except (OSError, ValueError) as cause:
        is_too_long = getattr(cause, "errno", None) == errno.E2BIG
        advice = "; put long lists in the pipeline, and not in `set`" if is_too_long else ""
        raise Error(f"cannot start sispipe: {cause}{advice}") from None


def read_messages(log: BinaryIO, hear: Callable[[str], None]) -> None:
    lines, _, unfinished = log.read().rpartition(b"\n")
    log.seek(-len(unfinished), os.SEEK_CUR)
    # A message goes on over indented lines, and over the numbered lines of an excerpt.
    for message in re.split(r"\n(?!\s|\d+ +\|)", lines.decode(errors="replace")):
        if message:
            hear(message)


def stop(process: subprocess.Popen[bytes]) -> None:
    """Interrupts the process, which then saves its finished work. A second Ctrl-C kills it."""
    try:
        with contextlib.suppress(subprocess.TimeoutExpired, OSError):
            process.send_signal(INTERRUPT)
            process.wait(STOP_SECONDS)
    finally:
        process.kill()
        process.wait()


def describe_crash(code: int) -> str:
    if code > 0:
        return f"sispipe exited with code {code}"
    hint = ", as happens when memory runs out" if code == -9 else ""
    return f"sispipe was ended by signal {-code}{hint}"
