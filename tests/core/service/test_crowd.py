import threading

from densketch.service.crowd import Turns


def taking(turns):
    thread = threading.Thread(target=turns.take, daemon=True)
    thread.start()
    return thread


def test_a_thread_waits_until_a_turn_is_given_back():
    turns = Turns(seconds=3600, places=1)
    with turns.taken():
        turns.take()  # It has one already.
        waiting = taking(turns)
        waiting.join(0.1)
        assert waiting.is_alive()
    waiting.join(60)
    assert not waiting.is_alive()


def test_a_turn_that_is_never_given_back_runs_out():
    turns = Turns(seconds=0.05, places=1)
    with turns.taken():
        waiting = taking(turns)
        waiting.join(60)
        assert not waiting.is_alive()
