"""The public client."""

import threading
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, Literal, Self, TypeVar, Unpack

import numpy as np
from numpy.typing import NDArray

from densketch.client.arguments import Moment, Scope, plain, point_batches, scope_fields, time_text
from densketch.client.exchange import Exchange
from densketch.client.sender import Sender, message_bytes
from densketch.errors import RequestError, SettingsError
from densketch.records.packing import pack_batches, pack_sketch
from densketch.settings import KafkaSettings
from densketch.wire.parse import request_from_fields
from densketch.wire.protobuf import decode_reply
from densketch.wire.replies import (
    Anomalies,
    Answer,
    Densities,
    DriftHistory,
    DriftReport,
    Events,
    Sample,
    SketchBytes,
    Stats,
    Timeline,
)
from densketch.wire.requests import DEFAULT_COUNT

if TYPE_CHECKING:
    from densketch.sketch import DensitySketch, Grid

A = TypeVar("A", bound=Answer)
Against = Literal["reference", "previous"]
Where = Mapping[str, Sequence[float | str | None] | float | str | None]


class Client:
    """Sends records to a stream and asks its snapshotter. It needs Kafka alone, and connects on first use.

    Every question takes `last="15m"` or `start=` and `end=`, and `segment=`. A refusal is a `RequestError`
    with a `code`; silence for `timeout` seconds is an `UnavailableError`. `properties` go to librdkafka.
    Threads may share a client, and then take turns.
    """

    def __init__(
        self,
        kafka: str,
        topic: str,
        *,
        stream: str | None = None,
        properties: Mapping[str, str] | None = None,
        timeout: float = 30.0,
    ) -> None:
        if not 0 < timeout <= 86_400:
            raise SettingsError("the timeout must be above 0 seconds and at most a day")
        self._settings = KafkaSettings(kafka=kafka, topic=topic, stream=stream, properties=properties or {})
        self._timeout = timeout
        self._lock = threading.Lock()
        self._exchange: Exchange | None = None
        self._sender: Sender | None = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._lock:
            for connection in (self._exchange, self._sender):
                if connection is not None:
                    connection.close()
            self._exchange = self._sender = None

    def send(
        self, X: Any, columns: Sequence[str] | None = None, segments: Any = None, times: Any = None
    ) -> None:
        """Send rows in packed batches, and return when Kafka has them all.

        X is [rows, columns], one vector, a data frame, or a mapping of names to columns. `segments` and
        `times` are one value, or one for each row.
        """
        self._send(pack_batches(X, columns, segments, times, message_bytes(self._settings)))

    def send_sketch(
        self, sketch: "DensitySketch | bytes", segment: str | int | None = None, time: Moment | None = None
    ) -> None:
        """Send a sketch that began as `empty_sketch()`, to be merged into the stream once.

        One too large for a message goes with fewer bins; n, counters and marginals stay exact.
        """
        blob = sketch if isinstance(sketch, bytes) else sketch.to_bytes()
        if len(blob) > message_bytes(self._settings):
            whole = _open(blob)
            bins = len(whole.weighted_bins()[1])
            while len(blob) > message_bytes(self._settings) and bins > 1:
                bins //= 2
                blob = whole.thinned(bins).to_bytes()
        self._send([pack_sketch(blob, segment, time)])

    def sample(
        self,
        count: int = DEFAULT_COUNT,
        *,
        seed: int | None = None,
        where: Where | None = None,
        heap_only: bool = False,
        novel: bool = False,
        **scope: Unpack[Scope],
    ) -> Sample:
        """Synthetic records, in `.rows` and `.columns`. `where` is like {"age": (30, 40), "country": "de"}.

        A segmented stream that is asked for no one segment gives the label as the last column.
        Plain rows can be copies of records; `novel` ones are from a model where no rare record stands alone.
        """
        fields = plain({"count": count, "seed": seed, "where": where, "heap_only": heap_only, "novel": novel})
        sample = self._ask("sample", Sample, scope, fields)
        sample.rows = sample.rows_with_text()
        return sample

    def generate(
        self,
        count: int = DEFAULT_COUNT,
        *,
        seed: int | None = None,
        where: Where | None = None,
        novel: bool = False,
        first: int = 0,
        stamp_from: Moment | None = None,
        stamp_to: Moment | None = None,
        **scope: Unpack[Scope],
    ) -> Events:
        """Whole events like the stream's own, in `.events`. The stream needs --events.

        They are stamped now, or across the span asked for, or from `stamp_from` to `stamp_to`. To go on with
        a run without repeating its ids, give its `.seed` and, as `first`, the number of events so far.
        """
        fields = plain({"count": count, "seed": seed, "where": where, "novel": novel, "first": first})
        fields |= {"stamp_from": time_text(stamp_from), "stamp_to": time_text(stamp_to)}
        return self._ask("generate", Events, scope, fields)

    def density(
        self,
        X: Any,
        columns: Sequence[str] | None = None,
        *,
        estimator: str | None = None,
        recovery: str | None = None,
        **scope: Unpack[Scope],
    ) -> NDArray[np.float64]:
        """The density at each row of X. Named columns may come in any order, and others are ignored."""
        answers = self._densities(X, columns, estimator, recovery, scope)
        return np.concatenate([np.empty(0), *(answer.density for answer in answers)])

    def log_density(
        self,
        X: Any,
        columns: Sequence[str] | None = None,
        *,
        estimator: str | None = None,
        recovery: str | None = None,
        **scope: Unpack[Scope],
    ) -> NDArray[np.float64]:
        """The logarithm of `density`, which does not underflow with many columns."""
        answers = self._densities(X, columns, estimator, recovery, scope)
        return np.concatenate([np.empty(0), *(answer.log_density for answer in answers)])

    def anomaly_score(
        self, X: Any, columns: Sequence[str] | None = None, **scope: Unpack[Scope]
    ) -> NDArray[np.float64]:
        """How unusual each row of X is: 3 means that about 1 record in 1,000 is as unusual."""
        answers = [self._ask("anomaly_score", Anomalies, scope, batch) for batch in point_batches(X, columns)]
        return np.concatenate([np.empty(0), *(answer.anomaly_score for answer in answers)])

    def anomaly_causes(
        self, X: Any, columns: Sequence[str] | None = None, **scope: Unpack[Scope]
    ) -> NDArray[np.float64]:
        """Each column's share of each row's score, [rows, dim], in the order of `stats().columns`."""
        answers = [
            self._ask("anomaly_causes", Anomalies, scope, batch) for batch in point_batches(X, columns)
        ]
        return np.concatenate([answer.anomaly_causes for answer in answers] or [np.empty((0, 0))])

    def stats(self, *, where: Where | None = None, **scope: Unpack[Scope]) -> Stats:
        """n, the columns, windows, segments and the state of each shard. It also answers during warm-up."""
        return self._ask("stats", Stats, scope, {"where": plain(where)})

    def sketch(self, max_bytes: int | None = None, **scope: Unpack[Scope]) -> "DensitySketch":
        """The merged sketch, to keep or to query offline."""
        return _open(self._ask("sketch", SketchBytes, scope, {"max_bytes": plain(max_bytes)}).sketch)

    def empty_sketch(self) -> "DensitySketch":
        """A sketch with the stream's grid and sizes, to fill offline for `send_sketch` or as a reference."""
        return _open(self._ask("template", SketchBytes, {}, {}).sketch)

    def grid(self) -> "Grid":
        return self.empty_sketch().grid

    def drift(self, *, against: Against | None = None, **scope: Unpack[Scope]) -> DriftReport:
        """A span, by default the latest window, against the pinned reference or else the span before.

        `unusual` and `findings` say whether the stream has looked like this before, and what is new.
        """
        return self._ask("drift", DriftReport, scope, {"against": against})

    def drift_history(self, *, against: Against | None = None, **scope: Unpack[Scope]) -> DriftHistory:
        """The drift of each window of a span, by default of all that are retained."""
        return self._ask("drift_history", DriftHistory, scope, {"against": against})

    def timeline(self, columns: Sequence[str] | None = None, **scope: Unpack[Scope]) -> Timeline:
        """Each window's volume and verdict, with the median, band and missing share of up to four columns."""
        return self._ask("timeline", Timeline, scope, {"columns": plain(columns)})

    def _densities(
        self, X: Any, columns: Sequence[str] | None, estimator: str | None, recovery: str | None, scope: Scope
    ) -> list[Densities]:
        options = {"estimator": estimator, "recovery": recovery}
        return [
            self._ask("density", Densities, scope, batch | options) for batch in point_batches(X, columns)
        ]

    def _ask(self, op: str, kind: type[A], scope: Scope, fields: Mapping[str, object]) -> A:
        request = request_from_fields({"op": op, **scope_fields(scope), **fields})
        with self._lock:
            self._exchange = self._exchange or Exchange(self._settings, self._timeout)
            parts = self._exchange.ask(request)
        if not parts[0].ok:
            raise RequestError(parts[0].error.code, parts[0].error.message)
        return decode_reply(parts, kind)

    def _send(self, messages: Iterable[bytes]) -> None:
        with self._lock:
            self._sender = self._sender or Sender(self._settings, self._timeout)
            self._sender.send(messages)


def _open(blob: bytes) -> "DensitySketch":
    # Loaded late, so that a program which only asks for samples does not wait for numba.
    from densketch.sketch import DensitySketch

    return DensitySketch.from_bytes(blob)
