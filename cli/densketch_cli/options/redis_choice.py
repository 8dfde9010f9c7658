"""Which Redis a command means: the one named, or the one of `densketch run`."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from densketch.errors import DensketchError, SettingsError
from densketch.settings import ServiceSettings
from densketch_cli.terminal import remark


@dataclass(frozen=True, kw_only=True)
class RedisChoice:
    redis: str | None = field(default=None, repr=False)
    data_dir: Path | None = None

    def refuse_both(self) -> None:
        if self.redis and self.data_dir:
            raise SettingsError("give either --redis or --data-dir; check the variables and --config too")

    @contextmanager
    def redis_of(self, stream: str) -> Iterator[str]:
        """Yields the URL. On the folder of a `run` that has stopped, a server runs meanwhile."""
        from densketch_cli.processes.data_folder import default_folder, is_used, own_redis, running_redis

        self.refuse_both()
        folder, usual = self.data_dir or default_folder(), ServiceSettings.redis
        if self.data_dir and not is_used(folder):
            raise SettingsError(f"`densketch run` has kept nothing in {folder}; check --data-dir")
        if self.redis or not is_used(folder):
            yield self.redis or usual
            return
        running = running_redis(folder)
        if not self.data_dir:
            if not (running and _holds(running, stream)) and _holds(usual, stream):
                yield usual
                return
            remark(f"using the state of `densketch run` in {folder}")
        if running:
            yield running
            return
        with own_redis(folder) as own:
            yield own.url


def _holds(url: str, stream: str) -> bool:
    from densketch.store import Store

    try:
        with closing(Store(url, stream)) as store:
            return store.definition() is not None
    except DensketchError:
        return False
