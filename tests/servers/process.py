"""A child process with a log file, which can be stopped, killed, frozen and started again."""

import signal
import subprocess
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Self, TypeVar

from tests.servers.waiting import wait_until

T = TypeVar("T")

# Those launched since the list was last cleared. A failing test's report shows their logs.
recently_launched: list["Process"] = []


class Process:
    """Starts on `start()` or on entering a `with`; leaving the `with` kills it."""

    _child: subprocess.Popen[bytes] | None = None

    def __init__(
        self, command: Sequence[str], log_path: Path, environment: Mapping[str, str] | None = None
    ) -> None:
        self.command = list(command)
        self.log_path = log_path
        self._environment = environment

    def launch(self) -> Self:
        """Starts the process without waiting for it to serve."""
        assert not self.running, f"{self.name} is already running"
        self.log_path.parent.mkdir(parents=True, exist_ok=True)
        with self.log_path.open("ab") as log:
            self._child = subprocess.Popen(
                self.command, stdin=subprocess.DEVNULL, stdout=log, stderr=log, env=self._environment
            )
        if self not in recently_launched:
            recently_launched.append(self)
        return self

    def start(self) -> Self:
        """Starts the process and waits until it serves."""
        self.launch()
        try:
            return self.wait_ready()
        except BaseException:
            self.kill()
            raise

    def is_ready(self) -> bool:
        return True

    def wait_ready(self, timeout: float = 120) -> Self:
        self.wait_until(self.is_ready, "it to be ready", timeout)
        return self

    def wait_until(self, look: Callable[[], T], what: str, timeout: float = 60) -> T:
        """Like `wait_until`, but fails at once, with the log, if the process ends."""

        def look_while_running() -> T:
            if not self.running:
                raise ChildProcessError(f"{self.name} ended with code {self.exit_code}:\n{self.log_tail()}")
            return look()

        return wait_until(look_while_running, f"{what} ({self.name})", timeout)

    @property
    def name(self) -> str:
        return self.log_path.stem

    @property
    def pid(self) -> int:
        assert self._child
        return self._child.pid

    @property
    def exit_code(self) -> int | None:
        return self._child.poll() if self._child else None

    @property
    def running(self) -> bool:
        return self._child is not None and self.exit_code is None

    def log(self) -> str:
        """Everything written to stdout and stderr, over all starts."""
        return self.log_path.read_text(errors="replace")

    def log_tail(self, lines: int = 60) -> str:
        return "\n".join(self.log().splitlines()[-lines:])

    def send(self, number: signal.Signals) -> None:
        if self._child:
            self._child.send_signal(number)

    def freeze(self) -> None:
        self.send(signal.SIGSTOP)

    def thaw(self) -> None:
        self.send(signal.SIGCONT)

    def wait(self, timeout: float = 60) -> int:
        """Waits for the process to end and returns its exit code."""
        assert self._child
        return self._child.wait(timeout)

    def stop(self, timeout: float = 60) -> int:
        """Sends SIGTERM and returns the exit code."""
        self.send(signal.SIGTERM)
        return self.wait(timeout)

    def kill(self) -> None:
        if self.running:
            self.send(signal.SIGKILL)
            self.wait()

    def __enter__(self) -> Self:
        return self.start()

    def __exit__(self, *_: object) -> None:
        self.kill()
