"""What people read. Results go to standard output and remarks to standard error, never as markup."""

import re
import sys
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager

from densketch.logs import printable

_SECRETS = re.compile(r"(?<=://)[^/\s]*(?=@)|(?:(?<=password=)|(?<=secret=)|(?<=token=)|(?<=user\.info=))\S+")
_MOST_NAMES = 24


def show(*lines: str) -> None:
    print("\n".join(map(printable, lines)), flush=True)


def remark(*lines: str) -> None:
    for line in lines:
        print(printable(line), file=sys.stderr, flush=True)


def complain(message: str) -> None:
    """An error may quote an argument, and a misplaced argument may be a secret."""
    remark("densketch: " + _SECRETS.sub("***", message))


def show_json(value: object) -> None:
    import json

    import msgspec

    # msgspec writes NaN as null, and json spells control characters out.
    print(json.dumps(json.loads(msgspec.json.encode(value)), indent=2), flush=True)


def listing(items: Iterable[str]) -> str:
    names = list(items)
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def left_out_lines(left_out: Mapping[str, str]) -> list[str]:
    by_reason: dict[str, list[str]] = {}
    for name, reason in left_out.items():
        by_reason.setdefault(reason, []).append(name)
    return [f"left out: {listing(names)} ({reason})" for reason, names in by_reason.items()][:_MOST_NAMES]


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def from_matching(count: float | None) -> str:
    return "" if count is None else f"from about {count:,.0f} matching "


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """Lines of a table whose columns line up."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    padded = (
        [cell + " " * (width - _width(cell)) for cell, width in zip(row, widths, strict=True)]
        for row in cells
    )
    return ["  ".join(row).rstrip() for row in padded]


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float | None, str], None]]:
    """Yields `update(share done or None, detail)`. The bar shows only on a terminal, and leaves no trace."""
    if not sys.stderr.isatty():
        yield lambda share, detail: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeRemainingColumn

    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TextColumn("{task.fields[detail]}", markup=False),
        TimeRemainingColumn(),
    )
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(printable(label), total=None, detail="")
        yield lambda share, detail: bar.update(
            task, total=None if share is None else 1, completed=share, detail=detail
        )


def _width(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") - bool(unicodedata.combining(c)) for c in text)
