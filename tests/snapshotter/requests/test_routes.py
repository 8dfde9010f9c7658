import csv
import io
import json
from contextlib import closing, contextmanager
from http.client import HTTPConnection

import pytest
from prometheus_client import CollectorRegistry

from densketch.limits import MAX_MESSAGE_BYTES
from densketch.service.health import Health
from densketch.service.http import make_app, serving
from densketch.service.roster import Roster
from densketch.service.streams import Streams
from densketch.settings import SnapshotterSettings
from densketch.wire.replies import ERROR_CODES
from densketch_snapshotter.metrics.catalogue import RequestMetrics
from densketch_snapshotter.requests.dispatcher import Dispatcher
from densketch_snapshotter.requests.lanes import Lanes
from densketch_snapshotter.requests.web.access import denial
from densketch_snapshotter.requests.web.directory import Desk, Directory
from densketch_snapshotter.requests.web.routes import STATUS_OF_CODE, Api
from tests.snapshotter.streams import Stream, records


@contextmanager
def server(**options):
    view = Stream(segment_by="region").add(records(2000), segment="@eu").view()
    settings, registry = SnapshotterSettings(topic="t", port=0, **options), CollectorRegistry()
    with closing(Lanes()) as lanes:
        api = Api(Dispatcher(lambda: view, lanes, RequestMetrics("t", registry)), settings)
        routes = Directory(Streams(Roster.of(settings), []), {"t": Desk(api, None)}, settings).routes()
        with serving(make_app(registry, Health(0), routes), settings) as port:

            def fetch(path, body=None, **headers):
                with closing(HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
                    connection.request("GET" if body is None else "POST", path, body, headers)
                    response = connection.getresponse()
                    return response.status, response.read().decode()

            yield fetch


@pytest.fixture(scope="module")
def fetch():
    with server() as started:
        yield started


def test_a_url_and_a_body_ask_the_same(fetch):
    status, by_url = fetch('/api/sample?count=3&seed=1&last=1h&where={"age":[30,31]}')
    _, by_body = fetch("/api/sample", '{"count": 3, "seed": 1, "last": "1h", "where": {"age": [30, 31]}}')
    rows = json.loads(by_url)["rows"]
    assert (status, len(rows), rows) == (200, 3, json.loads(by_body)["rows"])
    assert {row[2] for row in rows} <= {30, 31}


def test_columns_are_repeated_in_a_url(fetch):
    reply = json.loads(fetch("/api/heatmap?columns=y&columns=x&bins=4")[1])
    assert (reply["x"]["column"], reply["y"]["column"], len(reply["shares"])) == ("y", "x", 16)


def test_the_csv_has_the_rows_of_the_json_and_no_formula(fetch):
    header, *lines = csv.reader(io.StringIO(fetch("/api/sample.csv?count=5000&seed=2")[1]))
    rows = json.loads(fetch("/api/sample?count=5000&seed=2")[1])["rows"]
    assert header == ["x", "y", "age", "device", "region"]
    assert [float(line[0]) for line in lines] == [row[0] for row in rows]
    assert {tuple(line[3:]) for line in lines} == {("phone", "'@eu"), ("'=tablet", "'@eu")}


@pytest.mark.parametrize(
    ("path", "body", "status", "words"),
    [
        ("/api/nothing", None, 400, "unknown op"),
        ("/api/sample?count=many", None, 400, "'count' must be written as in JSON"),
        ("/api/sample?count=1&count=2", None, 400, "given twice"),
        ("/api/sample?count=1", "{}", 400, "not in both"),
        ("/api/sample", '{"op": "stats"}', 400, "the body says 'stats'"),
        ("/api/sample.csv?segment=us", None, 404, "no segment 'us'"),
        ("/api/drift", None, 409, "no earlier window"),
        ("/api/sample?count=1000001", None, 413, "over the limit"),
        pytest.param("/api/sample", " " * (MAX_MESSAGE_BYTES + 1), 413, "over the limit", id="huge body"),
    ],
)
def test_a_refusal_has_a_fitting_status_and_the_usual_body(fetch, path, body, status, words):
    got, text = fetch(path, body)
    assert got == status
    assert words in json.loads(text)["error"]["message"]


def test_every_error_code_has_a_status():
    assert sorted(STATUS_OF_CODE) == sorted(ERROR_CODES)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:1"}, 200),
        ({"Host": "[::1]:1", "Origin": "http://[::1]:1", "Sec-Fetch-Site": "same-origin"}, 200),
        ({"Host": "rebound.example"}, 403),
        ({"Host": "127.0.0.1.example"}, 403),
        ({"Origin": "http://other.example"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
    ],
)
def test_without_a_token_only_our_own_name_and_page_are_answered(fetch, headers, status):
    assert fetch("/api/stats", **headers)[0] == status


def test_a_token_guards_the_data_and_not_the_metrics():
    with server(token="s3cret") as fetch:
        assert [fetch("/api/sample", Authorization=given)[0] for given in ("", "Bearer s3", "s3cret")] == [
            401
        ] * 3
        assert fetch("/api/sample.csv?token=s3cret")[0] == 401
        assert fetch("/api/sample", Authorization="Bearer s3cret", Host="proxy.example")[0] == 200
        assert fetch("/metrics")[0] == 200


def test_beyond_loopback_no_token_means_no_data():
    denied = denial({"host": "localhost"}, SnapshotterSettings(topic="t", host="0.0.0.0"))
    assert denied.status == 403
    assert "--token" in denied.message
