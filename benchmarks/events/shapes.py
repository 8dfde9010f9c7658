"""The three made-up streams of the tests, at full size, through the consumer's own survey and decoder."""

import json
import time
from collections.abc import Callable, Iterator

import msgspec

from densketch.events import generate
from densketch.events.names import NameBook
from densketch.settings import FIT_RECORDS, SketchSettings
from densketch.sketch import DensitySketch
from densketch.sketch.drift import compare
from densketch.stream.template import make_template
from densketch_consumer.decode import Reading, RecordDecoder, Survey
from densketch_consumer.decode.events.decoder import EventDecoder
from densketch_consumer.decode.events.survey import EventSurvey
from tests.core.events.streams import STREAMS

_REAL = 100_000
_GENERATED = 50_000
_BATCH = 10_000
_PIECE = 20_000


def fitted(messages: list[bytes], events: bool = True) -> tuple[Reading, DensitySketch]:
    survey = (EventSurvey if events else Survey)(Reading(), None, None)
    survey.add(messages[:FIT_RECORDS])
    found = survey.finish()
    return found.reading, make_template(SketchSettings(), found.columns, found.rows, found.shape)


def sketched(reading: Reading, template: DensitySketch, messages: list[bytes]) -> DensitySketch:
    book, sketch = NameBook(template.columns or ()), template.empty_like()
    decoder = (
        EventDecoder(reading, template, None, book) if template.shape else RecordDecoder(reading, template)
    )
    for start in range(0, len(messages), _BATCH):
        sketch.update(decoder.decode(messages[start : start + _BATCH]).rows)
    sketch.add_names(book.columns)
    return sketch


def validity() -> Iterator[str]:
    import genson
    import jsonschema

    yield "| events | fit the inferred JSON Schema | pass every check | drift | failed checks |"
    yield "| --- | --- | --- | --- | --- |"
    for name, (make, checks) in STREAMS.items():
        messages = list(map(msgspec.json.encode, make(_REAL)))
        reading, template = fitted(messages)
        sketch, builder = sketched(reading, template, messages), genson.SchemaBuilder()
        for message in messages[:: _REAL // 20_000]:
            builder.add_object(json.loads(message))
        texts = generate(sketch, _GENERATED, time.time(), time.time() + 86_400, seed=0)
        events = list(map(json.loads, texts))
        fitting = sum(map(jsonschema.Draft202012Validator(builder.to_schema()).is_valid, events))
        failures = {what: [not check(event) for event in events] for what, check in checks.items()}
        passing = _GENERATED - sum(map(any, zip(*failures.values(), strict=True)))
        drifted = compare(sketched(reading, template, texts), sketch).drifted
        failed = ", ".join(f"{what}: {sum(each)}" for what, each in failures.items() if any(each))
        yield f"| {name} | {fitting:,} | {passing:,} | {'yes' if drifted else 'no'} | {failed or 'none'} |"


def speed() -> Iterator[str]:
    yield "| events | bytes each | generated a second | json.dumps | read a second | without --events |"
    yield "| --- | --- | --- | --- | --- | --- |"
    for name, (make, _) in STREAMS.items():
        yield _rates(name, list(map(msgspec.json.encode, make(_GENERATED))))


def _rates(name: str, messages: list[bytes]) -> str:
    whole, plain = fitted(messages), fitted(messages, events=False)
    sketch, records = sketched(*whole, messages), list(map(json.loads, messages[:_PIECE]))
    rates = (
        _PIECE / _seconds(lambda: b"\n".join(generate(sketch, _PIECE, time.time()))),
        _PIECE / _seconds(lambda: list(map(json.dumps, records))),
        *(len(messages) / _seconds(lambda each=each: sketched(*each, messages)) for each in (whole, plain)),
    )
    cells = " | ".join(f"{round(rate, -3):,.0f}" for rate in rates)
    return f"| {name} | {sum(map(len, messages)) // len(messages)} | {cells} |"


def _seconds(work: Callable[[], object]) -> float:
    """The median of three runs, after one that is not timed."""
    times = []
    for _ in range(4):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return sorted(times[1:])[1]
