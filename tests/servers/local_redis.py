"""Real Redis as a process on loopback."""

from collections.abc import Sequence
from pathlib import Path

from densketch_cli.processes.embedded import redis_server_path
from tests.servers.ports import HOST, free_port, is_listening
from tests.servers.process import Process


class LocalRedis(Process):
    """Saves only when told to, into `folder`. `config` holds lines of redis.conf, which override these."""

    def __init__(
        self, folder: Path, port: int | None = None, config: Sequence[str] = (), sentinel: bool = False
    ) -> None:
        self.port = port or free_port()
        self.url = f"redis://{HOST}:{self.port}/0"
        self.dump = folder / "dump.rdb"
        folder.mkdir(parents=True, exist_ok=True)
        file = folder / "redis.conf"
        file.write_text(
            "\n".join([f"bind {HOST}", f"port {self.port}", f'dir "{folder}"', 'save ""', *config, ""])
        )
        mode = ["--sentinel"] if sentinel else []
        super().__init__([redis_server_path(), str(file), *mode], folder / "redis.log")

    def is_ready(self) -> bool:
        return is_listening(self.port)
