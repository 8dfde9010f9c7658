"""Loopback ports."""

import random
import socket

HOST = "127.0.0.1"

# Below the range given to outgoing connections, so a port stays free while its server restarts.
_unused = list(range(20_000, 32_000))
random.SystemRandom().shuffle(_unused)


def free_port() -> int:
    while True:
        port = _unused.pop()
        with socket.socket() as probe:
            try:
                probe.bind((HOST, port))
            except OSError:
                continue
        return port


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex((HOST, port)) == 0
