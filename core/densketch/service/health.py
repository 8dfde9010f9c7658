"""A service's health: a heartbeat written by its poll loop, and the reason that it is not ready."""

STUCK_AFTER = 60.0
# With no cache and a small share of a core, compiling takes minutes, and a restart would only begin it again.
_COMPILE_SECONDS = 600.0


class Health:
    """Written by the poll loop and read by the HTTP server. Times are of a monotonic clock."""

    def __init__(self, now: float) -> None:
        self._last_beat = now
        self.not_ready: str | None = "starting"

    def beat(self, now: float) -> None:
        self._last_beat = now

    def excuse(self, now: float) -> None:
        """The loop will be silent until its next beat, since it compiles or waits for its turn."""
        self._last_beat = now + _COMPILE_SECONDS

    def begin_compiling(self, now: float) -> None:
        self.excuse(now)
        self.not_ready = "compiling"

    def not_alive(self, now: float) -> str | None:
        silence = now - self._last_beat
        return f"the poll loop has been stuck for {silence:.0f} s" if silence > STUCK_AFTER else None
