"""The consumer's metrics. They describe this process; the snapshotter's describe the stream."""

from prometheus_client import CollectorRegistry, Counter, Gauge, disable_created_metrics


class _ByResult:
    def __init__(self, counter: Counter, stream: str, results: tuple[str, ...]) -> None:
        self._children = {result: counter.labels(stream, result) for result in results}

    def labels(self, result: str) -> Counter:
        return self._children[result]


class Metrics:
    def __init__(self, stream: str) -> None:
        disable_created_metrics()  # type: ignore[no-untyped-call]
        self.registry = registry = CollectorRegistry()

        def counter(name: str, meaning: str) -> Counter:
            return Counter(f"densketch_consumer_{name}", meaning, ["stream"], registry=registry).labels(
                stream
            )

        def gauge(name: str, meaning: str) -> Gauge:
            return Gauge(f"densketch_consumer_{name}", meaning, ["stream"], registry=registry).labels(stream)

        def by_result(name: str, meaning: str, *results: str) -> _ByResult:
            family = Counter(f"densketch_consumer_{name}", meaning, ["stream", "result"], registry=registry)
            return _ByResult(family, stream, results)

        self.messages = counter("messages_total", "Messages read, those read again after a fault included.")
        self.records = counter("records_total", "Records sketched, those read again after a fault included.")
        self.rejected = counter(
            "rejected_records_total", "Bad records, those read again after a fault included."
        )
        self.assigned = gauge("assigned_partitions", "Partitions that the group has given this consumer.")
        self.waiting = gauge("waiting_partitions", "Assigned partitions that are not being read.")
        self.snapshots = by_result(
            "snapshots_total", "Snapshots of shards.", "written", "refused", "postponed"
        )
        self.snapshot_bytes = counter("snapshot_bytes_total", "Bytes of snapshots written to Redis.")
        self.snapshot_seconds = counter("snapshot_seconds_total", "Time spent taking and writing snapshots.")
        self.dead_letters = by_result(
            "dead_letters_total", "Bad records copied to the dead-letter topic.", "delivered", "failed"
        )
