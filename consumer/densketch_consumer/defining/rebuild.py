"""A new definition for a running stream.

The new definition is stored as the *next* one and filled by a consumer group of its own, while the current
one goes on answering. Once it has caught up it becomes the current one, and the running consumers and
snapshotters follow. Nothing is deleted here. A rebuild that is stopped can be resumed, or shared by
starting it more than once.
"""

import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from densketch.errors import FormatError, InputError, SettingsError, UnavailableError
from densketch.kafka import TopicFacts
from densketch.logs import Throttle
from densketch.settings import ConsumerSettings
from densketch.sketch import warm_up
from densketch.stream.definition import Definition
from densketch.stream.shard_state import ShardState
from densketch_consumer.defining.agreement import findings_of, records_needed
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
    is exact when every offset held the same number of records. `fitted` records were surveyed for the grid.
    """

    definition: Definition
    resumed: bool
    counted: int
    retained_offsets: int
    dropped_offsets: int
    gone_records: int
    fitted: int = 0


def states_of(around: Surroundings, definition: Definition) -> dict[int, ShardState]:
    states = {}
    for partition, blob in around.store.shards(definition).states().items():
        try:
            states[partition] = ShardState.from_bytes(blob)
        except FormatError:
            continue  # Its owner will rebuild it; until then it says nothing.
    return states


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
        records += round(state.n * (read - kept) / read) if read else 0
    return offsets, records


def plan(settings: ConsumerSettings, stop: threading.Event) -> Plan:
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
        resumed = (
            definition is not None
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
        held = counted_part(held, definition.start, topic_id)
        states = states_of(around, current)
        counted = sum(state.n for state in states.values())
        return Plan(
            definition,
            resumed,
            counted,
            sum(map(len, held.values())),
            *count_gone(states, topic_id, held),
            fitted,
        )


def run(
    settings: ConsumerSettings,
    planned: Plan,
    stop: threading.Event,
    on_progress: Callable[[int, int], None],
    before_switch: Callable[[], None] = lambda: None,
) -> bool:
    """Replay the topic, and switch. False if stopped first. Progress is offsets done, and offsets in all."""
    # Bad records have been to the dead-letter topic once already.
    settings = replace(settings, snapshot_interval=_SNAPSHOT_SECONDS, dead_letter_topic=None)
    definition = planned.definition
    with surroundings(settings) as around:
        around.store.begin_rebuild(definition)
        warm_up(definition.template, queries=False)
        race = _Race(around, definition)
        loop = Loop(around, definition, race.definition_to_follow, is_rebuild=True)
        checks = Throttle(_SNAPSHOT_SECONDS / 2)
        try:
            while not stop.is_set() and not loop.successor:
                loop.step()
                if checks.allows("progress", time.monotonic()) and race.is_won(on_progress):
                    break
        finally:
            loop.close(save=False)
        if stop.is_set():
            return False
        if loop.successor is None:
            before_switch()
        if not (loop.successor is None or race.has_switched()) or not around.store.promote(definition):
            raise UnavailableError(
                "another rebuild took this one's place, or the topic changed; run it again"
            )
        return True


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
