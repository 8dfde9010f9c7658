"""change: the settings that need no rebuild."""

from densketch.durations import format_duration
from densketch.errors import SettingsError
from densketch.settings import KafkaSettings
from densketch_cli.commands.upkeep.access import required_definition, store_for
from densketch_cli.options.redis_choice import RedisChoice
from densketch_cli.terminal import show


def change(
    *,
    retention: float | None = None,
    max_segments: int | None = None,
    dry_run: bool = False,
    settings: KafkaSettings,
    state: RedisChoice,
) -> None:
    """Change a stream's retention or segment limit in place. Every record stays counted.

    The running services follow. Settings that are not given stay as they are.

    densketch change --topic orders --retention 7d
    densketch change --topic orders --max-segments 100
    """
    from densketch_consumer.defining.change import changed, switch

    if retention is None and max_segments is None:
        raise SettingsError("give --retention or --max-segments; other settings need `densketch rebuild`")
    with state.redis_of(settings.name) as url, store_for("change", url, settings.name) as store:
        old = required_definition(store, settings.topic, settings.name)
        new, lines = changed(old, retention, max_segments), []
        if new.retention != old.retention:
            is_longer = new.retention > old.retention
            lines.append(
                f"--retention: from {format_duration(old.retention)} to {format_duration(new.retention)}; "
                + ("expired windows do not come back" if is_longer else "older windows join the history")
            )
        if new.max_segments != old.max_segments:
            lines.append(
                f"--max-segments: from {old.max_segments} to {new.max_segments}; "
                "counted records stay in their segments"
            )
        if not lines:
            show("the stream has these settings already")
            return
        if store.definition("next"):
            lines.append("the unfinished rebuild is given up")
        if not dry_run:
            switch(store, old, new)
    show(
        *lines, "nothing was changed" if dry_run else "changed; update these flags where consumers have them"
    )
