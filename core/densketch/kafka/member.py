"""A consumer that leaves its group when it is closed, at whatever moment that is.

Kafka's own consumer, closed while it joins or the group rebalances, stays a member until its session times
out. Its partitions would go unread for that long, and `delete` would take it for a running consumer.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from confluent_kafka import Consumer, KafkaException, TopicPartition

from densketch.logs import fields

log = logging.getLogger(__name__)

# Brokers hold a new group's first member for 3 s by default.
_REBALANCE_SECONDS = 5.0
_CLOSE_SECONDS = 10.0
_POLL_SECONDS = 0.01


class Member(Consumer):
    def __init__(self, config: dict[str, Any]) -> None:
        super().__init__(config)
        self.has_joined = False
        self._is_closing = False
        self._join_by = 0.0
        # The newer protocol has no rebalance to wait out, and a static member is meant to keep its place.
        self._must_resign = config["group.protocol"] == "classic" and "group.instance.id" not in config

    def join(self, topic: str, **callbacks: Callable[[Consumer, list[TopicPartition]], None]) -> None:
        """Subscribe, with the callbacks of `subscribe`. Partitions that come only while closing go untold."""
        tell = callbacks.pop("on_assign", None)

        def on_assign(consumer: Consumer, given: list[TopicPartition]) -> None:
            self.has_joined = True
            if tell and not self._is_closing:
                tell(consumer, given)

        self._join_by = time.monotonic() + _REBALANCE_SECONDS
        self.subscribe([topic], on_assign, **callbacks)

    def close(self) -> None:
        """`Consumer.close` has no timeout of its own, and has been known to hang."""
        self._is_closing = True
        closing = threading.Thread(target=self._leave, name="kafka-close", daemon=True)
        closing.start()
        closing.join(_CLOSE_SECONDS)
        if closing.is_alive():
            log.warning("gave up leaving the consumer group", extra=fields(seconds=_CLOSE_SECONDS))

    def _leave(self) -> None:
        with suppress(KafkaException):
            while not self.has_joined and time.monotonic() < self._join_by:
                if self.consume(
                    1, _POLL_SECONDS
                ):  # Without partitions, that is an error which ends the join.
                    break
            if self.has_joined and self._must_resign:
                # Unlike closing, this waits for a rebalance to end. The id goes as the member leaves.
                self.unsubscribe()
                deadline = time.monotonic() + _REBALANCE_SECONDS
                while self.memberid() and time.monotonic() < deadline:
                    self.consume(1, _POLL_SECONDS)
        super().close()
