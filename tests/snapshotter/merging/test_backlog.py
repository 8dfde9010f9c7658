"""Work in the background: in which order, how often, and how much of it is remembered."""

import threading
from functools import partial

import pytest

from densketch_snapshotter.merging.backlog import Backlog


def test_the_latest_wish_comes_first_and_the_oldest_is_dropped():
    backlog, done, begun, gate = Backlog(3), [], threading.Event(), threading.Event()
    backlog.ask({"slow": lambda: (begun.set(), gate.wait())})
    begun.wait()
    first = backlog.ask({key: partial(done.append, key) for key in "abc"})
    backlog.ask({key: partial(done.append, key) for key in "db"})
    gate.set()
    first["c"].result()
    assert (done, first["a"].cancelled()) == (["b", "d", "c"], True)


def test_a_result_is_kept_and_a_failure_is_not():
    backlog = Backlog(2)
    with pytest.raises(ZeroDivisionError):
        backlog.ask({"key": lambda: 1 / 0})["key"].result()
    assert [backlog.ask({"key": partial(int, value)})["key"].result() for value in (1, 2)] == [1, 1]
