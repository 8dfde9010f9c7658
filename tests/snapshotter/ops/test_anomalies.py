import json

import numpy as np
import pytest

from densketch.v1 import requests_pb2
from densketch.wire.parts import encode_parts
from densketch.wire.protobuf import decode_reply
from densketch.wire.replies import Anomalies
from tests.snapshotter.streams import Stream, records

USUAL, TOO_OLD = [0.0, 0.0, 30, "phone"], [0.0, 0.0, 300, "phone"]


@pytest.fixture(scope="module")
def stream():
    shifted = records(1000, 2, shift=10)
    return Stream(segment_by="region").add(records(2000), segment="eu").add(shifted, segment="us")


def test_points_are_scored_against_the_chosen_segment(stream):
    usual, too_old = stream.ask("anomaly_score", points=[USUAL, TOO_OLD], segment="eu").anomaly_score
    assert usual < 1 < 3 < too_old
    abroad = stream.ask("anomaly_causes", points=[USUAL], segment="us")
    assert abroad.anomaly_score[0] > 3
    assert abroad.columns[abroad.anomaly_causes[0].argmax()] == "x"


@pytest.mark.parametrize(("op", "rows"), [("anomaly_score", 0), ("anomaly_causes", 400)])
def test_a_long_answer_comes_whole_in_parts(stream, op, rows):
    reply = stream.ask(op, points=[USUAL, TOO_OLD] * 200, segment="eu")
    parts = [requests_pb2.Reply.FromString(part) for part in encode_parts(reply, "protobuf", 2000)]
    joined, texts = decode_reply(parts, Anomalies), list(encode_parts(reply, "json", 2000))
    assert len(parts) > 1
    assert max(map(len, texts)) <= 2000
    assert joined.anomaly_causes.shape == (rows, 4)
    assert np.array_equal(joined.anomaly_score, reply.anomaly_score)
    assert np.array_equal(joined.anomaly_causes, reply.anomaly_causes)
    assert [
        row for text in texts for row in json.loads(text)["anomaly_causes"]
    ] == reply.anomaly_causes.tolist()
