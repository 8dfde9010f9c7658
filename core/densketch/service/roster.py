"""Which topics a process serves: those listed, and those that a pattern matches."""

import re
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase

from densketch.errors import SettingsError
from densketch.settings import ServiceSettings

_OWN_SUFFIX = re.compile(r"(?=(\.requests|\.reply|[.-]replies)([.-]|\Z))")


@dataclass(frozen=True)
class Roster:
    """`shared` are the settings of the process itself. `settings_of` may raise `SettingsError`.

    `passed_over` are dead-letter and reply topics, in which `*` matches anything.
    """

    shared: ServiceSettings
    settings_of: Callable[[str], ServiceSettings]
    listed: tuple[str, ...]
    pattern: re.Pattern[str] | None = None
    passed_over: tuple[str, ...] = ()

    @classmethod
    def of(cls, settings: ServiceSettings) -> "Roster":
        return cls(settings, lambda _: settings, (settings.topic,))

    @property
    def is_single(self) -> bool:
        return len(self.listed) == 1 and self.pattern is None

    def topics(self, existing: Collection[str]) -> list[str]:
        """Those to serve, given all that Kafka has. A listed topic is served whatever its name."""
        matching = [topic for topic in existing if self.pattern and self.pattern.fullmatch(topic)]
        streams = {*existing, *self._names([*self.listed, *matching])}
        found = [topic for topic in matching if not self._is_plumbing(topic, streams)]
        return list(dict.fromkeys([*self.listed, *sorted(found)]))

    def _names(self, topics: Iterable[str]) -> Iterable[str]:
        for topic in topics:
            try:
                yield self.settings_of(topic).name
            except SettingsError:
                yield topic

    def _is_plumbing(self, topic: str, known: Collection[str]) -> bool:
        # Kafka and its registry name their own topics so.
        if topic.startswith("_") or any(fnmatchcase(topic, each) for each in self.passed_over if each != "*"):
            return True
        # A team's http.requests is data. Ours are named after a stream, and come in pairs.
        stems = (topic[: suffix.start()] for suffix in _OWN_SUFFIX.finditer(topic))
        return any(
            stem in known or (f"{stem}.requests" in known and f"{stem}.replies" in known) for stem in stems
        )
