"""Signals as a request to stop."""

import _thread
import signal
import threading


def stop_on_signals() -> threading.Event:
    """An exception thrown between a sketch's update and its offset's would spoil the last snapshot."""
    stop = threading.Event()

    def ask_to_stop(*_: object) -> None:
        # A handler interrupts the main thread, which may be inside stop.wait and hold the event's lock.
        _thread.start_new_thread(stop.set, ())

    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, ask_to_stop)
    return stop
