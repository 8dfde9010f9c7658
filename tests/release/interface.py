"""Everything that a user's program can lean on, as one fact a line.

`python -m tests.release.interface > tests/release/vN.txt` pins a release. A pinned file is never edited.
"""

import contextlib
import dataclasses
import importlib
import inspect
import io
import re

import msgspec
from prometheus_client import CollectorRegistry

from densketch.service.health import Health
from densketch.service.http import make_app
from densketch.service.roster import Roster
from densketch.service.streams import Streams
from densketch.settings import SnapshotterSettings
from densketch.wire.replies import ANSWER_OF_OP, ERROR_CODES, Refusal
from densketch.wire.requests import FIELDS_OF_OP
from densketch_cli import exit_codes
from densketch_cli.main import run
from densketch_consumer.metrics import Metrics
from densketch_snapshotter.metrics.catalogue import GAUGES, RequestMetrics
from densketch_snapshotter.requests.web.directory import Directory
from densketch_snapshotter.requests.web.routes import STATUS_OF_CODE

EXPORTING = (
    "densketch",
    "densketch.client",
    "densketch.kafka",
    "densketch.sketch",
    "densketch.sketch.drift",
    "densketch.sketch.sampling",
    "densketch.sketch.small",
    "densketch.store",
    "densketch_consumer.decode",
)
DOCUMENTED = {
    "densketch.errors": [name for name in dir(importlib.import_module("densketch.errors")) if name[0] != "_"],
    "densketch.records": ["pack_batches", "pack_sketch"],
}
PROTOS = ("records", "requests", "shard", "sketch", "small")
OPERATORS = ("__add__", "__radd__", "__enter__", "__exit__", "__copy__")


def facts():
    return sorted({*_names(), *_commands(), *_protocol(), *_protobuf(), *_routes(), *_metrics()})


def _names():
    exported = {module: importlib.import_module(module).__all__ for module in EXPORTING}
    described = {}
    for module, names in (exported | DOCUMENTED).items():
        for name in names:
            path, thing = f"{module}.{name}", getattr(importlib.import_module(module), name)
            yield f"import {path}"
            if isinstance(thing, tuple | str):
                yield from (f"{path} has {each!r}" for each in ([thing] if isinstance(thing, str) else thing))
            elif callable(thing) and described.setdefault(id(thing), path) == path:
                yield from _class(path, thing) if inspect.isclass(thing) else _parameters(path, thing)


def _class(path, kind):
    if issubclass(kind, Exception):
        yield from (f"{path} is a {base.__name__}" for base in kind.__mro__[1:-2])
        return
    yield from _parameters(path, kind)
    fields = [field.name for field in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    for name in {*dir(kind), *fields}:
        if (name[0] != "_" or name in OPERATORS) and not (issubclass(kind, tuple) and name in dir(tuple)):
            yield f"attribute {path}.{name}"
            if name[0] != "_" and callable(member := getattr(kind, name, None)):
                yield from _parameters(f"{path}.{name}", member)


def _parameters(path, function):
    """A parameter may gain a default and others may follow it, but no call may need more than it did."""
    parameters = [each for each in inspect.signature(function).parameters.values() if each.name != "self"]
    for position, each in enumerate(parameters):
        place = "by name" if each.kind in (each.KEYWORD_ONLY, each.VAR_KEYWORD) else f"at {position}"
        yield f"{path}({each.name}) {place}"
        if each.default is not each.empty:
            yield f"{path}({each.name}) defaults to {each.default!r}"
        elif each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"{path}({each.name}) is required"


def _commands(*words):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert run([*words, "--help"]) == 0
    text, command = printed.getvalue().partition("\nExamples:")[0], " ".join(["densketch", *words])
    yield f"command {command}"
    for spellings in re.findall(r"^  (-\S.*?)(?:  |$)", text, re.MULTILINE):
        yield from (
            f"flag {command} {each}" for each in re.findall(r"(?<![\w-])--?[A-Za-z][\w-]*", spellings)
        )
    for name in re.findall(r"^  ([a-z-]+) ", text.partition("\nCommands:")[2], re.MULTILINE):
        yield from _commands(*words, name)
    yield from (f"exit {name} {code}" for name, code in vars(exit_codes).items() if isinstance(code, int))


def _protocol():
    yield from (f"error {code} is HTTP {STATUS_OF_CODE[code]}" for code in ERROR_CODES)
    yield from _reply("refusal", msgspec.structs.fields(Refusal))
    for op, fields in FIELDS_OF_OP.items():
        yield f"op {op}"
        yield from (f"op {op} takes {field}" for field in fields)
        yield from _reply(op, msgspec.structs.fields(ANSWER_OF_OP[op]))


def _reply(path, fields):
    for field in fields:
        yield f"reply {path}.{field.encode_name}, in Python {field.name}"
        for kind in (field.type, *getattr(field.type, "__args__", ())):
            if inspect.isclass(kind) and issubclass(kind, msgspec.Struct):
                yield from _reply(f"{path}.{field.encode_name}", msgspec.structs.fields(kind))


def _protobuf():
    files = [importlib.import_module(f"densketch.v1.{name}_pb2").DESCRIPTOR for name in PROTOS]
    messages = [message for file in files for message in file.message_types_by_name.values()]
    for message in messages:
        messages += message.nested_types
        for field in message.fields:
            yield f"protobuf {field.full_name} = {field.number}, type {field.type}"


def _routes():
    settings = SnapshotterSettings(topic="t")
    routes = Directory(Streams(Roster.of(settings), []), {}, settings).routes()
    for route in make_app(CollectorRegistry(), Health(0), routes).routes:
        if not route.path.startswith(("/static/", "/streams/")):
            yield from (f"route {method} {route.path}" for method in route.methods or ["GET"])


def _metrics():
    registry = Metrics("t").registry
    requests = RequestMetrics("t", registry)
    requests.served("http", "sample", "ok", 0.1)
    for family in registry.collect():
        for sample in family.samples:
            if sample.name.startswith("densketch_") and not sample.name.endswith("_created"):
                yield f"metric {sample.name}: {family.type} by {', '.join(sorted(sample.labels))}"
    for gauge in GAUGES:
        yield f"metric {gauge.name}: gauge by {', '.join(sorted(['stream', *gauge.labels]))}"


if __name__ == "__main__":
    print("\n".join(facts()))
