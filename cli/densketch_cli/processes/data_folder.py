"""The folder in which `densketch run` keeps its state, and the redis-server that it runs on it.

    lock      locked for as long as the server or its parent lives
    address   the server's URL, for the other commands
    the rest  Redis's own append-only files

Each snapshot is one atomic write of counts and offsets. So whatever part of the append-only file outlasts a
crash is exact, and the consumer reads the rest from Kafka again.
"""

import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO
from urllib.parse import quote

from densketch.errors import DensketchError, SettingsError, UnavailableError
from densketch.store.connection import Connection
from densketch_cli.processes.child_process import ChildProcess, require_posix
from densketch_cli.processes.embedded import redis_server_path

# The server of a process that was killed a moment ago holds the lock a little longer.
_LOCK_SECONDS = 2.0
_STOP_SECONDS = 30.0
_LONGEST_SOCKET_PATH = 100
_PERSISTENT = ("--appendonly", "yes", "--appendfsync", "everysec", "--save", "")


@dataclass(frozen=True)
class OwnRedis:
    url: str
    server: ChildProcess


def default_folder() -> Path:
    if os.path.isabs(given := os.environ.get("XDG_DATA_HOME", "")):
        return Path(given) / "densketch"
    home = Path(os.path.expanduser("~"))
    return (
        home / ("Library/Application Support" if sys.platform == "darwin" else ".local/share") / "densketch"
    )


def is_used(folder: Path) -> bool:
    """Whether `densketch run` has ever kept state there."""
    return os.path.exists(folder / "address")


def running_redis(folder: Path) -> str | None:
    """The URL of the server that runs on the folder now."""
    try:
        url = (folder / "address").read_text()
    except OSError:
        return None
    return url if _answers(url) else None


@contextmanager
def own_redis(folder: Path) -> Iterator[OwnRedis]:
    require_posix()
    program, folder = redis_server_path(), folder.absolute()
    with ExitStack() as stack:
        try:
            folder.mkdir(0o700, parents=True, exist_ok=True)
            lock = stack.enter_context((folder / "lock").open("a+"))
            _acquire(lock, folder)
            socket = folder / "redis.sock"
            if len(bytes(socket)) > _LONGEST_SOCKET_PATH:
                socket = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="densketch-")), "redis")
            url = f"unix://{quote(bytes(socket))}"
            (folder / "address").write_text(url)
        except OSError as error:
            raise SettingsError(
                f"cannot keep state in {folder} ({error.strerror}); change --data-dir"
            ) from None
        _refuse_older_server(program, folder)
        private = ("--port", "0", "--unixsocket", str(socket), "--unixsocketperm", "700")
        server = ChildProcess([program, *private, *_PERSISTENT, "--dir", str(folder)], keeps=[lock.fileno()])
        stack.callback(server.stop, _STOP_SECONDS)
        while not _answers(url):
            if not server.running:
                raise UnavailableError(f"redis-server did not start on {folder}: {server.last_line()}")
            time.sleep(0.02)
        yield OwnRedis(url, server)


def _acquire(lock: IO[str], folder: Path) -> None:
    import fcntl

    deadline = time.monotonic() + _LOCK_SECONDS
    while True:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            break
        except BlockingIOError:
            if time.monotonic() > deadline:
                lock.seek(0)
                raise SettingsError(
                    f"another densketch (process {lock.read().strip()}) is using {folder}; "
                    "stop it and list all topics in one `densketch run`, or give another --data-dir"
                ) from None
            time.sleep(0.05)
    lock.truncate(0)
    print(os.getpid(), file=lock, flush=True)


def _refuse_older_server(program: str, folder: Path) -> None:
    """Redis 6 does not know the files of Redis 7, and would start empty without a word."""
    if (folder / "appendonlydir").exists():
        said = subprocess.run([program, "--version"], capture_output=True, text=True).stdout
        if (major := re.search(r"v=(\d+)", said)) and int(major[1]) < 7:
            raise SettingsError(f"Redis 7 or later wrote {folder}, and {program} is older; install Redis")


def _answers(url: str) -> bool:
    """False while the server loads its files, too."""
    try:
        with closing(Connection(url)) as connection:
            connection.call("DBSIZE")
    except DensketchError:
        return False
    return True
