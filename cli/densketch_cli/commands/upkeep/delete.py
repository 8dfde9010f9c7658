"""delete: the end of a stream."""

import sys
import time
from contextlib import suppress
from typing import TYPE_CHECKING

import click

from densketch.errors import FormatError, SettingsError
from densketch.settings import ConsumerSettings, KafkaSettings
from densketch_cli.commands.upkeep.access import require_topic, store_for
from densketch_cli.options.redis_choice import RedisChoice
from densketch_cli.terminal import counted, listing, remark, show

if TYPE_CHECKING:
    from densketch.kafka.removal import Remover
    from densketch.store import Store

# A consumer that is warming up is in no group yet, but it reports every second.
_WARMUP_SILENCE = 10.0


def delete(
    *,
    dry_run: bool = False,
    yes: bool = False,
    own_topics: bool = False,
    dead_letter_topic: str | None = None,
    settings: KafkaSettings,
    state: RedisChoice,
) -> None:
    """Delete a stream's state and its consumer groups. The topic of the records always stays.

    It asks first, and refuses while a consumer of the stream runs.

    densketch delete --topic orders --dry-run
    densketch delete --topic orders --own-topics --dead-letter-topic orders.rejected
    """
    from densketch.kafka.removal import Remover

    consumer = ConsumerSettings(**vars(settings), dead_letter_topic=dead_letter_topic)
    own = (settings.request_topic, settings.reply_topic, dead_letter_topic) if own_topics else ()
    topics = [topic for topic in own if topic and topic != settings.topic]
    with state.redis_of(settings.name) as url, store_for("delete", url, settings.name) as store:
        keys, kafka = store.keys().names(), Remover(settings)
        with suppress(FormatError):  # A stream that cannot be read can still be deleted.
            if definition := store.definition():
                require_topic(definition, settings.topic, settings.name)
        kafka.topics()
        if not dry_run:
            _refuse_while_consumed(consumer, kafka, store)
        groups = _idle_groups(consumer, kafka)
        show(
            f"to delete, of the stream {settings.name}:",
            f"  in Redis: {counted(len(keys), 'key')}",
            f"  consumer groups: {listing(groups)}",
            f"  topics: {listing(topics) or 'none'}; the topic {settings.topic} stays",
        )
        if dry_run:
            return
        if not yes:
            if not sys.stdin.isatty():
                raise SettingsError("deleting cannot be undone; pass --yes to go on")
            click.confirm("Delete these for good?", abort=True, err=True)
            _refuse_while_consumed(consumer, kafka, store)
        # Redis comes last: offsets that outlived their shards would look to a new stream like lost records.
        removed = [
            counted(sum(map(kafka.remove_group, groups)), "group"),
            counted(sum(map(kafka.remove_topic, topics)), "topic"),
            counted(store.keys().delete(), "key"),
        ]
    show(f"deleted {', '.join(removed)}")


def _idle_groups(settings: ConsumerSettings, kafka: "Remover") -> list[str]:
    groups, answering = (
        [settings.group, f"{settings.group}.rebuild"],
        f"densketch.{settings.name}.snapshotter",
    )
    if not kafka.members(answering):
        return [*groups, answering]
    remark(
        f"a snapshotter still runs: its group {answering} stays, and it answers from memory until it stops"
    )
    return groups


def _refuse_while_consumed(settings: ConsumerSettings, kafka: "Remover", store: "Store") -> None:
    warmup = None
    with suppress(FormatError):
        warmup = store.warmup()
    is_warming_up = warmup is not None and time.time() - warmup.report_time < _WARMUP_SILENCE
    for who, is_running in (
        ("consumer", is_warming_up or kafka.members(settings.group)),
        ("rebuild", kafka.members(f"{settings.group}.rebuild")),
    ):
        if is_running:
            raise SettingsError(
                f"a {who} of {settings.name} is running, or was killed seconds ago; stop it, and try again"
            )
