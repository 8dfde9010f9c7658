import json
import logging
import re
import time
from contextlib import closing

import pytest
from prometheus_client import CollectorRegistry, Gauge, generate_latest

from densketch import logs
from densketch.errors import SettingsError
from densketch.service import streams as module
from densketch.service.roster import Roster
from densketch.service.streams import Service, Streams
from densketch.settings import ServiceSettings
from tests.servers.waiting import wait_for_value, wait_until


def settings_of(topic):
    return ServiceSettings(topic=topic, stream={"twin": "a", "misnamed": "no name"}.get(topic))


def work(duty):
    """What a topic does is in its name."""
    if duty.topic.startswith("failing"):
        raise SettingsError("it contradicts")
    Gauge("seen", "Seen.", ["stream"], registry=duty.registry).labels(duty.stream).set(1)
    duty.health.not_ready = "warming up" if duty.topic == "quiet" else None
    duty.stop.wait()


def serving(*listed, pattern=None, work=work):
    streams = Streams(Roster(settings_of("t"), settings_of, listed, pattern), [Service("consumer", work)])
    streams.serve(listed)
    return closing(streams)


def test_streams_that_fail_or_wait_leave_the_others_ready():
    with serving("quiet", "failing", "misnamed", "a", "twin") as streams:
        wait_until(lambda: streams.not_ready is None and "failing" in streams.problems(), "the streams")
        streams.raise_if_all_failed()
        problems = streams.problems()
        assert streams.not_alive(time.monotonic() + 100).startswith(("quiet: ", "a: "))
    assert problems.keys() == {"failing", "misnamed", "twin"}
    assert problems["failing"] == "the consumer has stopped: it contradicts"
    assert "cannot both be the stream a" in problems["twin"]


def test_a_process_with_nothing_left_to_do_ends_unless_it_has_a_pattern():
    with serving("failing-1", "failing-2") as streams:
        wait_until(lambda: len(streams.problems()) == 2, "both to fail")
        with pytest.raises(SettingsError, match="it contradicts"):
            streams.raise_if_all_failed()
    with serving("failing", pattern=re.compile("x")) as streams:
        wait_for_value(lambda: streams.not_ready, "failing: the consumer has stopped: it contradicts", "why")
        streams.raise_if_all_failed()
        assert streams.not_alive(time.monotonic() + 100) is None


def test_a_failed_stream_is_tried_again(monkeypatch):
    monkeypatch.setattr(module, "_RETRY_SECONDS", 0.01)
    monkeypatch.setattr(module, "_PROBATION_SECONDS", 0.01)
    faults = [ZeroDivisionError(), SettingsError("no")]

    def mending(duty):
        if faults:
            raise faults.pop()
        work(duty)

    with serving("a", pattern=re.compile("x"), work=mending) as streams:
        wait_until(lambda: streams.not_ready is None, "the third attempt")
        assert (faults, streams.problems()) == ([], {})


def test_metrics_come_as_one_family_and_leave_with_their_topic():
    def scraped():
        return [line for line in generate_latest(registry).decode().splitlines() if "seen" in line]

    head, registry = ["# HELP seen Seen.", "# TYPE seen gauge"], CollectorRegistry()
    with serving("a", "b", "misnamed") as streams:
        registry.register(streams)
        wait_for_value(scraped, [*head, 'seen{stream="a"} 1.0', 'seen{stream="b"} 1.0'], "the metrics")
        failing = [{"stream": name, "service": "consumer"} for name in ("a", "misnamed")]
        assert [registry.get_sample_value(module.FAILING, labels) for labels in failing] == [0, 1]
        leaving = streams.duties[0]
        streams.serve(["b"])
        leaving.join()
        assert scraped() == [*head, 'seen{stream="b"} 1.0']


def test_events_name_their_stream_even_from_its_further_threads():
    lines = []

    def note():
        lines.append(json.loads(logs.EventFormatter("json").format(logging.makeLogRecord({}))))

    with serving("a", "b", work=lambda duty: logs.start_thread("inner", note).join()):
        wait_until(lambda: len(lines) == 2, "two events")
    assert {line["stream"] for line in lines} == {"a", "b"}
