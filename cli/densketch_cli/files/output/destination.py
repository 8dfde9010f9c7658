"""Where results go: standard output, or a file that appears whole or not at all."""

import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from densketch.errors import InputError, SettingsError

STANDARD_OUTPUT = Path("-")


def check_output(path: Path, inputs: Iterable[Path | None] = (), *, binary: bool = True) -> None:
    """Refuse a bad destination before the work that would fill it."""
    if path == STANDARD_OUTPUT:
        if binary and sys.stdout.isatty():
            raise SettingsError("the output is binary; give -o FILE, or pipe it somewhere")
    elif path.is_dir():
        raise SettingsError(f"{path} is a folder; give -o a file name")
    elif not path.parent.is_dir():
        raise SettingsError(f"the folder {path.parent} does not exist")
    elif path.exists() and any(_is_same_file(path, given) for given in inputs if given is not None):
        raise SettingsError(f"{path} is also an input; give -o another name")


@contextmanager
def open_output(path: Path) -> Iterator[IO[bytes]]:
    try:
        if path == STANDARD_OUTPUT:
            yield sys.stdout.buffer
            sys.stdout.buffer.flush()
        elif path.exists() and not path.is_file():
            with path.open("wb") as device:
                yield device
        else:
            with _replacing(path.resolve()) as file:
                yield file
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from error


@contextmanager
def _replacing(path: Path) -> Iterator[IO[bytes]]:
    draft = path.with_name(f".densketch-{secrets.token_hex(6)}")
    try:
        with draft.open("xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _is_same_file(output: Path, given: Path) -> bool:
    if given == Path("-"):
        return output.is_file() and os.path.samestat(output.stat(), os.fstat(0))
    return given.exists() and output.samefile(given)
