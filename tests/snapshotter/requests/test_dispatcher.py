import json
import queue
import threading
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st
from prometheus_client import CollectorRegistry

from densketch.errors import RequestError
from densketch.wire.parse import parse_request
from densketch.wire.parts import encode_parts
from densketch.wire.replies import ERROR_CODES
from densketch.wire.requests import FIELDS_OF_OP, Request
from densketch_snapshotter.metrics.catalogue import RequestMetrics
from densketch_snapshotter.requests.dispatcher import Dispatcher
from densketch_snapshotter.requests.handler import OPS, answer
from densketch_snapshotter.requests.lanes import Lanes
from tests.core.wire.fuzzing import payloads
from tests.snapshotter.streams import NOW, Stream, records


class Call:
    transport = "kafka"

    def __init__(self, **fields):
        self.payload = json.dumps({"id": "r", **fields}).encode()
        self.payload_bytes = len(self.payload)
        self.stale = False
        self.outcomes = queue.SimpleQueue()

    def parse(self):
        return parse_request(self.payload)

    def is_stale(self):
        return self.stale

    def reply(self, parsed, reply):
        self.outcomes.put(reply)

    def drop(self):
        self.outcomes.put("dropped")

    def outcome(self):
        return self.outcomes.get(timeout=120)


@pytest.fixture(scope="module")
def view():
    stream = Stream(segment_by="region").add(records(500), segment="eu")
    return stream.add(records(500, 1), at=60, segment="eu").add(records(1), at=60, segment="us").view()


@pytest.fixture
def registry():
    return CollectorRegistry()


@pytest.fixture
def lanes():
    with closing(Lanes(waiting_bytes=3 * 2048)) as started:
        yield started


@pytest.fixture
def dispatcher(view, lanes, registry):
    return Dispatcher(lambda: view, lanes, RequestMetrics("t", registry))


def test_small_requests_pass_a_blocked_large_one_whose_lane_fills_and_sheds_stale_ones(dispatcher, lanes):
    release = threading.Event()
    lanes.submit("large", release.wait, 0)
    waiting, abandoned, surplus = (Call(op="sample", count=300_000) for _ in range(3))
    small, span = Call(op="sample"), Call(op="sample", last="1m")
    for call in (waiting, abandoned, surplus, small, span):
        dispatcher.take(call)
    assert (len(small.outcome().rows), span.outcome().ok) == (1000, True)
    assert surplus.outcome().error.code == "busy"
    assert waiting.outcomes.empty()
    abandoned.stale = True
    release.set()
    assert (len(waiting.outcome().rows), abandoned.outcome()) == (300_000, "dropped")


def test_a_bug_in_an_op_is_an_error_reply_and_the_lane_goes_on(dispatcher, registry, monkeypatch):
    monkeypatch.setitem(OPS, "stats", lambda *_: 1 / 0)
    broken, sound = Call(op="stats"), Call(op="sample")
    dispatcher.take(broken)
    dispatcher.take(sound)
    reply = broken.outcome()
    assert (reply.id, reply.error.code, sound.outcome().ok) == ("r", "internal", True)
    labels = {"stream": "t", "transport": "kafka", "op": "stats", "outcome": "internal"}
    assert registry.get_sample_value("densketch_requests_total", labels) == 1


def test_every_op_has_a_handler():
    assert OPS.keys() == FIELDS_OF_OP.keys()


@given(batch=st.lists(payloads, min_size=8, max_size=8))
def test_any_request_gets_an_answer_that_can_be_sent_or_a_known_error(view, batch):
    for parsed in map(parse_request, batch):
        if isinstance(parsed.request, Request):
            try:
                outcome = next(encode_parts(answer(parsed.request, view, NOW), parsed.encoding))
            except RequestError as error:
                outcome = error.code
            assert isinstance(outcome, bytes) or outcome in ERROR_CODES
