"""Every setting's help and syntax. Which commands take it, and its default, come from their signatures."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import get_args

from densketch.durations import format_duration, parse_duration
from densketch.logs import LogFormat
from densketch.settings import (
    DEFAULT_MAX_SEGMENTS,
    DEFAULT_RETENTION,
    DEFAULT_WINDOW,
    BadValues,
    GridKind,
    RecordFormat,
)
from densketch_cli.configuration import parsers
from densketch_cli.files.options import DecimalMark, FileFormat, OutputFormat


class Shape(Enum):
    ONE = auto()
    SWITCH = auto()
    COMMAS = auto()
    """One value, a,b,c; an array in TOML."""
    REPEATED = auto()
    """The flag several times; an array in TOML; one a line in a variable."""
    PAIRS = auto()
    """key=value several times; a table in TOML. The values may be secrets."""


@dataclass(frozen=True)
class Flag:
    metavar: str
    help: str
    parse: Callable[[str], object] = str
    shape: Shape = Shape.ONE
    short: str | None = None
    section: str = "Options"


def _number(help: str, short: str | None = None) -> Flag:
    return Flag("N", help, parsers.whole_number, short=short)


def _duration(help: str) -> Flag:
    return Flag("DURATION", help, parse_duration)


def _names(help: str) -> Flag:
    return Flag("A,B", help, parsers.names, Shape.COMMAS)


def _file(help: str, short: str | None = None) -> Flag:
    return Flag("FILE", help, parsers.path, short=short)


def _switch(help: str) -> Flag:
    return Flag("", help, parsers.truth, Shape.SWITCH)


def _choice(help: str, *choices: str) -> Flag:
    return Flag("NAME", f"{help}: {', '.join(choices)}.", parsers.one_of(choices))


def _section(title: str, flags: dict[str, Flag]) -> dict[str, Flag]:
    return {name: replace(flag, section=title) for name, flag in flags.items()}


_OPTIONS = {
    "output": _file("Where to write; - is standard output.", "-o"),
    "output_format": _choice("By default from the name of --output, else csv", *get_args(OutputFormat)),
    "sketch": _file("A sketch file, from build, merge or save."),
    "max_bytes": Flag("SIZE", "Shrink the sketch to at most this, such as 128kB.", parsers.byte_size),
    "count": _number("How many rows, events or records.", "-n"),
    "where": Flag(
        "CONDITION",
        "COLUMN=LOW:HIGH (either end may be empty) or COLUMN=VALUE. Repeatable.",
        shape=Shape.REPEATED,
    ),
    "unusual": Flag("SCORE", "Only records that score above this; 3 is about 1 in 1,000.", parsers.number),
    "follow": _switch("Read new records as they come, until Ctrl-C."),
    "refresh": _duration("How often --follow fetches the stream's sketch again."),
    "novel": _switch("Draw from a model in which no rare record stands alone. Plain rows can be copies."),
    "heap_only": _switch("Draw from the heavy bins alone, as the paper does. This loses the tails."),
    "to_topic": Flag("NAME", "Produce the events or records to this topic."),
    "rate": Flag("NUMBER", "Events a second. Default: as fast as they can be made.", parsers.number),
    "estimator": _choice("The estimate", "count", "normalized", "heap"),
    "recovery": _choice("How the count sketch's repetitions are combined", "median", "mean"),
    "against": _choice("By default the pinned reference, else the span before", "reference", "previous"),
    "fail_on_drift": _switch("Exit with 3 if there is drift."),
    "fail_on_unusual": _switch("Exit with 3 if the window is unusual."),
    "undo": _switch("Take back every acceptance."),
    "like": _file("Take the features, grid and sizes from this sketch."),
    "like_stream": _switch("Take them from the running stream. Typing --topic implies this."),
    "empty": _switch("Save the stream's grid and sizes with no records, for build --like."),
    "time": Flag("TIME", "The time of the records in --sketch (RFC 3339). Default: now.", parsers.moment),
    "json": _switch("Print JSON."),
    "once": _switch("Make one round trip, print it and exit."),
    "yes": _switch("Do not ask before starting."),
    "dry_run": _switch("Say what would happen, and change nothing."),
    "drop_old": _switch("Delete the state that earlier rebuilds left in Redis, and do nothing else."),
    "keep_history": _switch("Carry over the records that Kafka no longer has, and the pinned reference."),
    "replace": _switch("Overwrite the stream if Redis already holds one of that name."),
    "own_topics": _switch("Also delete the request and reply topics, and the --dead-letter-topic."),
    "config": _file("A TOML file of settings."),
}
_ADDRESSES = {
    "kafka": Flag("HOSTS", "Kafka brokers, host:port,host:port.", shape=Shape.COMMAS),
    "topic": Flag("NAME", "The topic of the records. The services take a list, a,b.", shape=Shape.COMMAS),
    "topic_pattern": Flag("REGEX", "Also every topic whose whole name matches, now or later."),
    "stream": Flag("NAME", "Tells apart several sketches of one topic. Default: the topic."),
    "properties": Flag("KEY=VALUE", "A librdkafka property. Repeatable.", shape=Shape.PAIRS, short="-X"),
    "redis": Flag("URL", "redis://, rediss://, redis+sentinel://, redis+cluster:// or unix://."),
    "data_dir": Flag(
        "FOLDER",
        "Where run keeps its state without --redis. Default: ~/.local/share/densketch.",
        parsers.path,
    ),
    "timeout": _duration("How long to wait for an answer."),
    "schema_registry": Flag("URL", "A Schema Registry, for Avro, Protobuf and JSON Schema records."),
    "registry_properties": Flag(
        "KEY=VALUE", "A property of the registry's client. Repeatable.", shape=Shape.PAIRS
    ),
}
_SCOPE = {
    "last": _duration("Only the newest windows, such as 15m."),
    "from": Flag("TIME", "Only windows from this time on (RFC 3339).", parsers.moment),
    "to": Flag("TIME", "Only windows before this time (RFC 3339).", parsers.moment),
    "segment": Flag("NAME", "One segment, not all of them."),
}
_RECORDS = {
    "features": _names("The fields to sketch. Default: the numeric ones, but for ids and timestamps."),
    "text": _names("Fields to sketch as text, even where their values look like numbers."),
    "bad_values": _choice(
        "An infinite or unreadable value rejects its record, by default, or is missing", *get_args(BadValues)
    ),
    "format": _choice("What the messages are", *get_args(RecordFormat)),
    "fields": _names("Names for the values of records that carry none. Default: x0,x1,..."),
    "time_field": Flag("NAME", "The field with a record's time. Default: the Kafka timestamp."),
    "segment_by": Flag("NAME", "The field whose values each get a sketch of their own."),
    "max_segments": _number(f"Further values share one segment. Default: {DEFAULT_MAX_SEGMENTS}."),
    "window": _duration(f"The length of a window; 0 for none. Default: {format_duration(DEFAULT_WINDOW)}."),
    "retention": _duration(f"How long windows are kept. Default: {format_duration(DEFAULT_RETENTION)}."),
    "start": Flag(
        "WHEN",
        "Where a new stream begins: earliest (the default), latest, or an RFC 3339 time.",
        parsers.start,
    ),
    "warmup_records": _number("The fewest records to fit the grid to."),
    "warmup_timeout": _duration("This long after the first record, start on fewer and refit later; 0 waits."),
    "dead_letter_topic": Flag("NAME", "Copy bad records to this topic."),
}
_SKETCH = {
    "grid": _choice("The first is the default", *get_args(GridKind)),
    "width": Flag(
        "W", "Bin width for the paper's grids; one per feature for aligned.", parsers.numbers, Shape.COMMAS
    ),
    "repetitions": _number("Rows of the count sketch (K)."),
    "buckets": _number("Counters in each row (R)."),
    "heap_size": _number("Heavy bins that are counted exactly (H)."),
    "tail_size": _number("Size of the sample of all other bins; 0 is the paper's sketch."),
    "seed": _number("Seed of the hashes. For sample and generate: the same seed gives the same rows."),
    "rules": _switch("Whether samples keep the rules between columns that the fit finds. Default: they do."),
    "events": _switch("Keep what generate needs: the text fields, and the shape of the events."),
}
_FILES = {
    "file_format": _choice("What a text file is, if its content misleads", *get_args(FileFormat)),
    "encoding": Flag("NAME", "Such as cp1252. UTF-8, -16 and -32 are recognised."),
    "delimiter": Flag("CHAR", "A character, or tab or space. Default: detected."),
    "decimal": _choice("The decimal mark, by default detected", *get_args(DecimalMark)),
    "header": _switch("Whether the first row holds names. Default: detected."),
    "skip_lines": _number("Lines above the table. Default: detected."),
    "missing": _names("Further texts that mean a missing value, such as -999."),
    "keep_totals": _switch("Count rows that look like totals as records."),
    "skip_bad": _switch("Count bad rows and go on, instead of stopping at the first."),
}
_SERVICE = {
    "snapshot_interval": _duration("How often the sketches are written to Redis."),
    "host": Flag("ADDRESS", "Where HTTP listens."),
    "port": _number("The HTTP port; 0 is any free one."),
    "token": Flag("SECRET", "Needed by the page and the HTTP routes. Required beyond loopback."),
    "reply_topics": _names("Further topics that requests may name for their reply; * matches anything."),
    "max_request_age": _duration("Older requests are dropped."),
    "replication_factor": _number("Of new request and reply topics. Default: the data topic's."),
    "novel_only": _switch("Make every sample novel, and refuse the ops that would give records away."),
    "sensitivity": Flag(
        "NUMBER", "How readily a window is called unusual: 2 reports changes half as large.", parsers.number
    ),
    "mute": _names("Fields that never make a window unusual; * matches anything."),
    "log_format": _choice("How events are written", *get_args(LogFormat)),
    "log_level": _choice("The least that is logged", "debug", "info", "warning", "error"),
}

FLAGS = {
    **_OPTIONS,
    **_section("Addresses", _ADDRESSES),
    **_section("Which records", _SCOPE),
    **_section("Records", _RECORDS),
    **_section("Sketch", _SKETCH),
    **_section("Reading files", _FILES),
    **_section("Service", _SERVICE),
}
