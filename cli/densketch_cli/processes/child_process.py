"""A process that cannot outlive this one."""

import os
import subprocess
import tempfile
import threading
from collections.abc import Callable, Mapping, Sequence
from typing import Self

from densketch.errors import SettingsError

# The pipe closes however the parent ends, kill -9 included. "0" is the watcher's own process group.
_WATCHER = ["/bin/sh", "-c", "read _; kill -s KILL 0"]


def require_posix() -> None:
    if os.name != "posix":
        raise SettingsError("embedded servers need Linux or macOS; on Windows, use WSL")


class ChildProcess:
    """Runs in a process group of its own, so Ctrl-C reaches only the parent, which stops things in order."""

    def __init__(
        self, command: Sequence[str], environment: Mapping[str, str] | None = None, keeps: Sequence[int] = ()
    ) -> None:
        """`keeps` are descriptors that stay open for as long as it lives."""
        require_posix()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 (closed in stop)
        self._watcher = subprocess.Popen(
            _WATCHER,
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            process_group=0,
        )
        try:
            self._process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=self._log,
                stderr=subprocess.STDOUT,
                env=environment,
                pass_fds=keeps,
                process_group=self._watcher.pid,
            )
        except BaseException:
            self._release()
            raise

    @property
    def pid(self) -> int:
        return self._process.pid

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def on_end(self, then: Callable[[], None]) -> None:
        def wait() -> None:
            self._process.wait()
            then()

        threading.Thread(target=wait, name="child", daemon=True).start()

    def last_line(self) -> str:
        """The last thing it wrote, which is usually why it ended."""
        descriptor = self._log.fileno()
        tail = os.pread(descriptor, 4096, max(0, os.fstat(descriptor).st_size - 4096))
        return tail.decode(errors="replace").strip().rpartition("\n")[2]

    def stop(self, grace: float = 5.0) -> None:
        """Send SIGTERM, and SIGKILL after `grace` seconds."""
        self._process.terminate()
        try:
            self._process.wait(grace)
        except subprocess.TimeoutExpired:
            self._process.kill()
            self._process.wait()
        self._release()

    def _release(self) -> None:
        if self._watcher.returncode is None:
            self._watcher.communicate()
        self._log.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()
