"""find: real records from Kafka, by their time, their values or their anomaly score."""

import math
import time
from contextlib import ExitStack, closing
from dataclasses import replace
from pathlib import Path

from densketch.errors import SettingsError
from densketch.settings import TOPIC_NAME
from densketch_cli.options.conditions import parse_conditions
from densketch_cli.options.stream import Part, Stream
from densketch_cli.processes.stopping import stop_on_signals
from densketch_cli.terminal import remark


def find(
    *,
    count: int | None = None,
    where: tuple[str, ...] = (),
    unusual: float | None = None,
    follow: bool = False,
    refresh: float = 60.0,
    to_topic: str | None = None,
    sketch: Path | None = None,
    schema_registry: str | None = None,
    registry_properties: dict[str, str] | None = None,
    stream: Stream,
    part: Part,
) -> None:
    """Get real records from Kafka: those of a span that match --where, or score above --unusual.

    Each is a line of JSON, with its partition, offset, score and causes. --where may name any field.
    With --follow --to-topic this is a live detector, which writes each record at least once.

    densketch find --topic orders --last 1h --where status=failed -n 20
    densketch find --topic orders --unusual 3 --follow --to-topic orders.unusual
    """
    conditions = parse_conditions(where)
    if follow and part.has_span:
        raise SettingsError("give either --follow or a span")
    if count == 0 or refresh < 1:
        raise SettingsError("--count must be at least 1" if count == 0 else "--refresh must be at least 1s")
    if to_topic is not None and not TOPIC_NAME.fullmatch(to_topic):
        raise SettingsError(f"--to-topic {to_topic[:60]!r} is no Kafka topic name")
    if to_topic in (stream.topic, stream.request_topic, stream.reply_topic):
        raise SettingsError("--to-topic cannot be the stream's data, request or reply topic")

    from densketch.client.sender import Sender
    from densketch.records.times import parse_time
    from densketch_cli.files.sketch_file import read_sketch
    from densketch_cli.finding.criteria import Criteria
    from densketch_cli.finding.search import Search, ready_stats
    from densketch_cli.finding.sieve import Sieve
    from densketch_cli.finding.source import opened
    from densketch_consumer.decode import connect_registry

    criteria = Criteria(
        where=conditions,
        start=parse_time(part.from_) if part.from_ else -math.inf,
        end=parse_time(part.to) if part.to else math.inf,
        segment=part.segment,
        unusual=unusual,
    )
    pinned = None if sketch is None else read_sketch(sketch)
    registry = None
    if schema_registry:
        registry = connect_registry(schema_registry, registry_properties or {}, stream.topic)
    with ExitStack() as stack:
        client = stack.enter_context(stream.client())
        stats = ready_stats(client)
        if part.last:
            newest = parse_time(stats.watermark) if stats.watermark else time.time()
            criteria = replace(criteria, start=newest - part.last)
        search = Search(client, criteria, Sieve(criteria, registry), pinned, None, count)
        search.adopt(stats)
        if stats.novel_only and pinned is None:
            remark("no scores: the snapshotter has --novel-only, and gives no sketch")
        if to_topic:
            destination = replace(stream, topic=to_topic, stream=None)
            search.sender = stack.enter_context(closing(Sender(destination, stream.timeout)))
        source = stack.enter_context(opened(stream, to_topic if follow else None))
        if follow:
            search.follow(source, stream.timeout, refresh, stop_on_signals())
        else:
            search.scan(source, stats.time_field is not None, stream.timeout)
