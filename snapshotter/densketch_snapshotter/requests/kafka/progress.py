"""How far requests may be committed, when they finish in another order than they came."""

from collections import defaultdict, deque
from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(eq=False)
class Ticket:
    """`done` may be set from any thread. A ticket of a partition that was taken away counts for nothing."""

    offset: int
    done: bool = False


class Progress:
    """For the polling thread. An offset is passed only when it and all before it are done."""

    def __init__(self) -> None:
        self._open: dict[int, deque[Ticket]] = defaultdict(deque)

    def begin(self, partition: int, offset: int) -> Ticket:
        ticket = Ticket(offset)
        self._open[partition].append(ticket)
        return ticket

    def advance(self) -> dict[int, int]:
        """The next offset to read, for each partition that got further since the last call."""
        further = {}
        for partition, tickets in self._open.items():
            while tickets and tickets[0].done:
                further[partition] = tickets.popleft().offset + 1
        return further

    def forget(self, partitions: Iterable[int]) -> None:
        for partition in partitions:
            self._open.pop(partition, None)

    @property
    def is_idle(self) -> bool:
        return all(ticket.done for tickets in self._open.values() for ticket in tickets)
