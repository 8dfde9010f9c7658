"""The flags that choose the topics of a long-running command."""

import logging
import re
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from densketch.errors import SettingsError
from densketch.logs import fields
from densketch_cli.configuration.binding import PerTopic
from densketch_cli.configuration.parsers import names

if TYPE_CHECKING:
    from densketch.service.roster import Roster

log = logging.getLogger(__name__)


@dataclass(frozen=True, kw_only=True)
class Plumbing:
    """Topics that a pattern must pass over. Each service takes both, so that all find the same topics."""

    dead_letter_topic: str | None = None
    reply_topics: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Topics:
    plumbing: PerTopic[Plumbing]
    topic: str | None = None
    topic_pattern: str | None = None

    def roster(self, settings: PerTopic[Any], *others: PerTopic[Any]) -> "Roster":
        """With neither flag, the topics are those that have a table in the TOML file.

        The `others` are only checked, so that a mistake that all streams share ends the command at once.
        """
        from densketch.service.roster import Roster

        pattern = self._pattern()
        listed = tuple(dict.fromkeys(names(self.topic or "") or (() if pattern else settings.tables)))
        if not (listed or pattern):
            raise SettingsError("--topic is needed; give it or --topic-pattern, or set DENSKETCH_TOPIC")
        if len(listed) == 1 and not pattern:
            only, *_ = (each(listed[0]) for each in (settings, *others))
            return Roster.of(only)
        shared, *_ = (each.shared() for each in (settings, *others))
        if shared.stream:
            raise SettingsError("--stream names one stream; with several topics, set it under [topics.NAME]")
        for topic in settings.tables:
            if topic not in listed and not (pattern and pattern.fullmatch(topic)):
                log.warning(
                    "the TOML file has settings for a topic that is not served", extra=fields(topic=topic)
                )
        return Roster(shared, settings, listed, pattern, self._passed_over())

    def _pattern(self) -> re.Pattern[str] | None:
        try:
            return re.compile(self.topic_pattern) if self.topic_pattern else None
        except re.error as error:
            raise SettingsError(
                f"--topic-pattern is no regular expression ({error}); write it like shop.*"
            ) from None

    def _passed_over(self) -> tuple[str, ...]:
        given = [self.plumbing.shared()]
        for topic in self.plumbing.tables:
            with suppress(SettingsError):  # That stream reports it.
                given.append(self.plumbing(topic))
        return tuple(name for each in given for name in (each.dead_letter_topic, *each.reply_topics) if name)
