"""Loopback ports."""

import os
import random
import socket

HOST = "127.0.0.1"

# Below the range given to outgoing connections, so a port stays free while its server restarts.
_PORTS = range(20_000, 32_000)
# A server binds its port seconds after the probe, so no two workers may draw from the same ones.
_worker = int(os.environ.get("PYTEST_XDIST_WORKER", "gw0").removeprefix("gw"))
_unused = list(_PORTS[_worker :: int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", "1"))])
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
