"""Structured logs, one line an event: `log.info("claimed", extra=fields(partition=3))`.

Values are written as JSON in both formats, so users' text cannot forge a line or drive a terminal.
"""

import json
import logging
import re
import sys
import threading
from collections.abc import Callable
from contextvars import ContextVar, copy_context
from datetime import UTC, datetime
from typing import Literal

LogFormat = Literal["text", "json"]

_UNPRINTABLE = re.compile(r"[^\x20-\x7e]")
_STREAM: ContextVar[str | None] = ContextVar("stream", default=None)


def name_stream(name: str) -> None:
    """Every event of this thread, and of those that it starts with `start_thread`, names the stream."""
    _STREAM.set(name)


def start_thread(name: str, work: Callable[..., object], *arguments: object) -> threading.Thread:
    thread = threading.Thread(target=copy_context().run, args=(work, *arguments), name=name, daemon=True)
    thread.start()
    return thread


def fields(**values: object) -> dict[str, object]:
    return {"fields": values}


def printable(text: str) -> str:
    """The text with line breaks, terminal escapes and the like spelled out."""
    return _UNPRINTABLE.sub(lambda hit: hit[0] if hit[0].isprintable() else ascii(hit[0])[1:-1], text)


class EventFormatter(logging.Formatter):
    def __init__(self, log_format: LogFormat) -> None:
        super().__init__()
        self._as_json = log_format == "json"

    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        time = time.replace("+00:00", "Z")
        level = record.levelname.lower()
        values: dict[str, object] = {"stream": stream} if (stream := _STREAM.get()) else {}
        values |= getattr(record, "fields", {})
        if record.exc_info:
            values["exception"] = self.formatException(record.exc_info)
        if self._as_json:
            head = {"time": time, "level": level, "logger": record.name, "message": record.getMessage()}
            return json.dumps(head | values, default=str)
        pairs = (
            f"{key}={json.dumps(value, default=str, ensure_ascii=False)}" for key, value in values.items()
        )
        return printable(" ".join([time, level, record.getMessage(), *pairs]))


def configure(log_format: LogFormat = "text", level: str = "info") -> None:
    """Send densketch's events at `level` and above, and other libraries' warnings, to standard error."""
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(EventFormatter(log_format))
    # Other libraries stay at warning: at info the HTTP client logs addresses, which may hold credentials.
    logging.basicConfig(level=logging.WARNING, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for package in ("densketch", "densketch_consumer", "densketch_snapshotter", "densketch_cli"):
        logging.getLogger(package).setLevel(level.upper())


class Throttle:
    """Lets the first event of each kind through, and then one in every `period` seconds."""

    def __init__(self, period: float = 60.0) -> None:
        self._period = period
        self._last: dict[str, float] = {}

    def allows(self, kind: str, now: float) -> bool:
        if kind in self._last and now - self._last[kind] < self._period:
            return False
        self._last[kind] = now
        return True

    def reset(self, kind: str) -> bool:
        """Forget a kind. True if it had been seen."""
        return self._last.pop(kind, None) is not None
