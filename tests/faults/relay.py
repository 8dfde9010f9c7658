"""A relay between the services and Redis, which can delay commands and catch a snapshot on its way."""

import queue
import socket
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import BinaryIO, Self

from tests.servers.ports import HOST


@dataclass(frozen=True)
class CaughtSnapshot:
    """A write that Redis has not seen. Its sender waits for the reply until `hang_up`, or its own timeout."""

    sender: int
    command: list[bytes]
    connection: socket.socket

    @property
    def partition(self) -> int:
        return int(self.command[3].rpartition(b":")[2])

    def hang_up(self) -> None:
        _shut(self.connection)


def _shut(connection: socket.socket) -> None:
    with suppress(OSError):
        connection.shutdown(socket.SHUT_RDWR)


def _in_thread(work: Callable[..., None], *arguments: object) -> None:
    threading.Thread(target=work, args=arguments, daemon=True).start()


def _read_command(stream: BinaryIO) -> list[bytes]:
    """ValueError when the client has gone, also in the middle of a command."""
    words = []
    for _ in range(int(stream.readline()[1:])):
        length = int(stream.readline()[1:])
        word = stream.read(length + 2)
        if len(word) != length + 2:
            raise ValueError
        words.append(word[:-2])
    return words


def _packed(command: list[bytes]) -> bytes:
    return b"*%d\r\n" % len(command) + b"".join(b"$%d\r\n%b\r\n" % (len(word), word) for word in command)


def _is_snapshot(command: list[bytes]) -> bool:
    """Only a snapshot names both a shard and the segments, and its last list but one is its sketches."""
    names_keys = command[0] == b"EVALSHA" and len(command) > 5 and command[4].endswith(b":segments")
    return names_keys and bool(command[-2])


class Relay:
    def __init__(self, redis_port: int) -> None:
        self.delay = 0.0
        self._redis = (HOST, redis_port)
        self._listeners: list[socket.socket] = []
        self._wanted = threading.Semaphore(0)
        self._caught: queue.Queue[CaughtSnapshot] = queue.Queue()

    def url_for(self, sender: int) -> str:
        """An address of Redis for one service alone, so that its snapshots can be told from the others'."""
        listener = socket.create_server((HOST, 0))
        self._listeners.append(listener)
        _in_thread(self._accept, listener, sender)
        return f"redis://{HOST}:{listener.getsockname()[1]}/0"

    def catch_snapshot(self, timeout: float = 90) -> CaughtSnapshot:
        self._wanted.release()
        try:
            return self._caught.get(timeout=timeout)
        except queue.Empty:
            raise TimeoutError(f"no consumer wrote a snapshot for {timeout:g} s") from None

    def _accept(self, listener: socket.socket, sender: int) -> None:
        with suppress(OSError):
            while True:
                _in_thread(self._pass_commands, listener.accept()[0], sender)

    def _pass_commands(self, client: socket.socket, sender: int) -> None:
        with client, client.makefile("rb") as stream, suppress(OSError, ValueError):
            server = socket.create_connection(self._redis)
            for each in (client, server):
                each.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            _in_thread(self._pass_replies, server, client)
            try:
                self._pass_each(stream, client, server, sender)
            finally:
                _shut(server)

    def _pass_each(self, stream: BinaryIO, client: socket.socket, server: socket.socket, sender: int) -> None:
        # The first snapshot always passes: it makes Redis load the script that a caught one needs.
        script_is_loaded = False
        while True:
            command = _read_command(stream)
            if _is_snapshot(command):
                if script_is_loaded and self._wanted.acquire(blocking=False):
                    self._caught.put(CaughtSnapshot(sender, command, client))
                    continue
                script_is_loaded = True
            time.sleep(self.delay)
            server.sendall(_packed(command))

    def _pass_replies(self, server: socket.socket, client: socket.socket) -> None:
        with server, suppress(OSError):
            while chunk := server.recv(2**16):
                client.sendall(chunk)
        _shut(client)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for listener in self._listeners:
            _shut(listener)
            listener.close()
