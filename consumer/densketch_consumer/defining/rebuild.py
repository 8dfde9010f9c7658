"""A new definition for a running stream.

The new definition is stored as the *next* one and filled by a consumer group of its own, while the current
one goes on answering. Once it has caught up it becomes the current one, and the running consumers and
snapshotters follow. Nothing is deleted here. A rebuild that is stopped can be resumed, or shared by
starting it more than once. With `keep_history`, `carrying/` first adds what Kafka no longer has.
"""

import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

from densketch.errors import FormatError, InputError, SettingsError, UnavailableError
from densketch.kafka import TopicFacts
from densketch.logs import Throttle
from densketch.service.warming import warm_up_once
from densketch.settings import ConsumerSettings
from densketch.stream.definition import Definition
from densketch.stream.shard_state import ShardState, readable
from densketch_consumer.defining.agreement import findings_of, records_needed
from densketch_consumer.defining.carrying.carrier import Carrier, is_carried_whole
from densketch_consumer.defining.carrying.preparing import prepared
from densketch_consumer.defining.choices import contradictions, define, inherited, survey_for
from densketch_consumer.defining.starting import counted_part, start_of
from densketch_consumer.defining.warmup import survey_latest
from densketch_consumer.loop import Loop
from densketch_consumer.surroundings import Surroundings, surroundings

_SNAPSHOT_SECONDS = 1.0


@dataclass(frozen=True)
class Plan:
    """What a rebuild would do. `counted` is the current n, and the offsets are summed over the partitions.

    `gone_records` of those counted are no longer in Kafka. It is worked out from the `dropped_offsets`, and
    is exact when every offset held the same number of records. `skipped_records` are those that Kafka has,
    but from before a new --start. `fitted` records were surveyed for the grid.
    """

    definition: Definition
    resumed: bool
    counted: int
    retained_offsets: int
    dropped_offsets: int
    gone_records: int
    fitted: int = 0
    has_reference: bool = False
    skipped_records: int = 0


class _StoppedError(Exception):
    pass


def states_of(around: Surroundings, definition: Definition) -> dict[int, ShardState]:
    return readable(around.store.shards(definition).states())


def _held(around: Surroundings) -> tuple[str, dict[int, range]]:
    topic = around.settings.topic
    facts = around.cluster.facts(topic)
    if facts is None:
        raise SettingsError(f"the topic {topic} does not exist; check --topic")
    return facts.id, around.cluster.bounds(topic, range(facts.partition_count))


def count_gone(states: Mapping[int, ShardState], topic_id: str, held: Mapping[int, range]) -> tuple[int, int]:
    """The offsets that shards have counted and Kafka has dropped since, and the records that these held."""
    offsets = records = 0
    for partition, state in states.items():
        read = state.next_offset - state.first_offset - state.lost_offsets
        is_same_log = partition in held and state.topic_id == topic_id
        kept = min(max(state.next_offset - held[partition].start, 0), read) if is_same_log else 0
        # After a topic was made again, the offsets read from the old one are known only as messages.
        read = max(read, state.messages)
        offsets += read - kept
        records += max(round(state.n * (read - kept) / read) if read else 0, state.carried or 0)
    return offsets, records


def plan(settings: ConsumerSettings, stop: threading.Event, keep_history: bool = False) -> Plan:
    """Fit a new definition to the latest records, or take up an unfinished one. Writes nothing."""
    with surroundings(settings) as around:
        around.cluster.topics()
        current = around.store.definition()
        if current is None:
            raise SettingsError(f"the stream {settings.name} has no definition to replace; start a consumer")
        topic_id, held = _held(around)
        definition, fitted = around.store.definition("next"), 0
        start = (definition or current).start
        if settings.start:
            start = start_of(settings, around.cluster, TopicFacts(topic_id, len(held)))
        if keep_history and settings.start and start != current.start:
            raise SettingsError("--keep-history keeps all that the stream has counted; leave out --start")
        states = states_of(around, current)
        resumed = (
            definition is not None
            and definition.id != current.id
            and (definition.keeps_history or not keep_history)
            and definition.start == start
            and not contradictions(settings.topic, settings.definition, definition)
        )
        if definition is None or not resumed:
            wanted = inherited(settings.definition, current)
            survey = survey_latest(
                settings,
                held,
                lambda: survey_for(wanted, around.registry),
                stop.is_set,
            )
            least = records_needed(wanted, settings.warmup_records)
            if survey.rows < least:
                cause = f" ({survey.problem})" if survey.problem else ""
                raise InputError(
                    f"Kafka holds {survey.rows} usable records, and a new grid needs {least}{cause}"
                )
            definition, fitted = define(settings.topic, wanted, findings_of(survey)), survey.rows
            definition = replace(definition, start=start if settings.start else current.start)
            definition = replace(definition, keeps_history=keep_history)
            if keep_history and count_gone(states, topic_id, held)[1]:
                definition = prepared(current, definition, states.values())
        dropped, gone = count_gone(states, topic_id, held)
        held = counted_part(held, definition.start, topic_id)
        counted = sum(state.n for state in states.values())
        return Plan(
            definition,
            resumed,
            counted,
            sum(map(len, held.values())),
            dropped,
            gone,
            fitted,
            _has_reference(around, current),
            count_gone(states, topic_id, held)[1] - gone,
        )


def _has_reference(around: Surroundings, definition: Definition) -> bool:
    try:
        return around.store.reference(definition) is not None
    except FormatError:
        return False


def run(
    settings: ConsumerSettings, planned: Plan, stop: threading.Event, on_progress: Callable[[int, int], None]
) -> bool:
    """Replay the topic, and switch. False if stopped first. Progress is offsets done, and offsets in all."""
    # Bad records have been to the dead-letter topic once already.
    settings = replace(settings, snapshot_interval=_SNAPSHOT_SECONDS, dead_letter_topic=None)
    definition = planned.definition

    def check_stop() -> None:
        if stop.is_set():
            raise _StoppedError

    with surroundings(settings) as around, suppress(_StoppedError):
        former = around.store.definition()
        if former is None:
            raise UnavailableError("Redis has lost the stream's definitions")
        if former.id == definition.id:
            return True  # Another copy has finished it since the plan was made.
        around.store.begin_rebuild(definition)
        warm_up_once(definition.template, queries=False)
        carrier = Carrier(around, former, definition, check_stop) if definition.keeps_history else None
        if carrier:
            carrier.carry_shards(*_held(around))
        race = _Race(around, definition)
        is_won = _replay(around, definition, race, check_stop, on_progress)
        if race.has_switched():
            return True
        if is_won:
            if carrier:
                _require_carried(around, former, definition)
                carrier.carry_reference()
            with suppress(FormatError):
                if accepted := around.store.accepted(former):
                    around.store.set_accepted(definition, accepted)
            if around.store.promote(definition):
                return True
        raise UnavailableError("another rebuild took this one's place, or the topic changed; run it again")
    return False


def _replay(
    around: Surroundings,
    definition: Definition,
    race: "_Race",
    check_stop: Callable[[], None],
    on_progress: Callable[[int, int], None],
) -> bool:
    """False if the definition or the topic was replaced first."""
    loop = Loop(around, definition, race.definition_to_follow, is_rebuild=True)
    checks = Throttle(_SNAPSHOT_SECONDS / 2)
    try:
        while not loop.successor:
            loop.step()
            is_won = checks.allows("progress", time.monotonic()) and race.is_won(on_progress)
            check_stop()
            if is_won:
                break
        return not loop.successor
    finally:
        loop.close(save=False)


def _require_carried(around: Surroundings, former: Definition, definition: Definition) -> None:
    if not is_carried_whole(states_of(around, former), states_of(around, definition)):
        around.store.shards(definition).delete()
        raise UnavailableError(
            "records were deleted before the replay had read them, so the old state stays; run it again"
        )


class _Race:
    """The new shards against the current ones, which go on reading."""

    def __init__(self, around: Surroundings, definition: Definition) -> None:
        self._around = around
        self._definition = definition
        self._held = _held(around)[1]
        self._goal_set_at = time.monotonic()

    def has_switched(self) -> bool:
        current = self._around.store.definition()
        return current is not None and current.id == self._definition.id

    def definition_to_follow(self) -> Definition:
        store = self._around.store
        following = store.definition("next") or store.definition()
        if following is None:
            raise UnavailableError("Redis has lost the stream's definitions")
        return following

    def is_won(self, on_progress: Callable[[int, int], None]) -> bool:
        """Whether the replay has reached where the topic ended a moment ago."""
        try:
            if self.has_switched():
                return True
            states = states_of(self._around, self._definition)
            left = sum(
                max(0, span.stop - states[partition].next_offset) if partition in states else len(span)
                for partition, span in self._held.items()
            )
            total = sum(map(len, self._held.values()))
            on_progress(max(0, total - left), total)
            if left or self._held.keys() - states.keys():
                return False
            if time.monotonic() - self._goal_set_at < 10 * _SNAPSHOT_SECONDS:
                return True
            self._held, self._goal_set_at = _held(self._around)[1], time.monotonic()
        except UnavailableError:
            pass  # The loop reports outages and waits them out.
        return False
