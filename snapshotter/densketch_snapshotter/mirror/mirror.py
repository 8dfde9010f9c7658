"""A copy of what Redis holds for a stream, kept current by reading only the sketches that changed.

Whatever cannot be read keeps its last good copy, and the view says so: a shard that is gone or damaged, the
definition, or Redis as a whole. A shard that can be read is always adopted, even if it counts less.
"""

from dataclasses import replace

from densketch.errors import DensketchError, FormatError, SettingsError
from densketch.events.names import NameBook, NamesLostError
from densketch.store import ShardStore, Store
from densketch.stream.definition import Definition
from densketch.stream.shard_state import ShardState, SketchKey, digest_of
from densketch_snapshotter.judging.judge import Judge, Policy
from densketch_snapshotter.merging.backlog import Backlogs
from densketch_snapshotter.merging.holdings import Holdings
from densketch_snapshotter.merging.merges import Merges, Recipe
from densketch_snapshotter.merging.timetable import ShardCopy
from densketch_snapshotter.mirror.rate import RateMeter
from densketch_snapshotter.mirror.view import Pinned, View

# Few enough that no one command keeps Redis busy for long.
_SKETCHES_A_READ = 64
# Some managed servers take no command with 4,000 arguments.
_MOST_A_READ = 3000
_ROUNDS = 5


class ShardMirror:
    """The shards of one definition."""

    def __init__(self, definition: Definition, policy: Policy, store: ShardStore) -> None:
        # The template of this copy gains the texts that the stream names.
        self.definition = definition = replace(definition, template=definition.template.copy())
        self._names = (
            NameBook(definition.columns, store.exchange_names) if definition.template.shape else None
        )
        self.judge = Judge(policy)
        self.backlogs = Backlogs(policy.patience)
        self.copies: dict[int, ShardCopy] = {}
        self.faults: dict[int, str] = {}
        self.meter = RateMeter()
        self._merges = Merges(definition.template)
        self._versions: dict[int, bytes] = {}
        self._contents: Holdings | None = None

    def follow(self, store: ShardStore) -> Holdings:
        stored = store.states()
        if self._names:
            self._names.refresh()
            self.definition.template.add_names(self._names.columns)
        for partition in self.copies.keys() - stored.keys():
            self.faults[partition] = "Redis no longer holds it"
            self._versions.pop(partition, None)
        for partition, version in stored.items():
            if version != self._versions.get(partition):
                try:
                    self._fetch(store, partition, version)
                except FormatError as error:
                    self.faults[partition] = f"what Redis holds cannot be read ({error})"
                    self._versions[partition] = version
        if self._contents is None:
            contents = Holdings(self.definition, list(self.copies.values()), self._merges)
            contents.prepare()
            self._contents = contents
        return self._contents

    def _fetch(self, store: ShardStore, partition: int, version: bytes) -> None:
        """The shard may change between two reads. It is adopted once all of one state is here."""
        before = self.copies.get(partition)
        held = {recipe.key: recipe for recipe in before.sketches.values()} if before else {}
        state = ShardState.from_bytes(version)
        for attempt in range(_ROUNDS):
            if not (wanted := _lacking(state, held)):
                break
            # After the first round only the busy sketches are left, and one read gets them atomically.
            step = _MOST_A_READ if attempt else _SKETCHES_A_READ
            for start in range(0, len(wanted), step):
                latest, blobs = store.read(partition, wanted[start : start + step])
                if latest is None:
                    return
                if latest != version:
                    version, state = latest, ShardState.from_bytes(latest)
                held |= _checked(state, blobs)
        if _lacking(state, held):
            return
        if state.partition != partition:
            raise FormatError(f"it is the shard of partition {state.partition}")
        if self._names and not self._names.holds(state.names):
            self.faults[partition] = "the texts that it counts are not in the stream's list"
            return
        self.copies[partition] = ShardCopy(state, {s: held[e.digest] for s, e in state.stored().items()})
        self._versions[partition] = version
        self.faults.pop(partition, None)
        self.meter.add(state)
        if before is None or _substance(before.state) != _substance(state):
            self._contents = None


class Mirror:
    """For one thread. Only credentials that are refused at the first try raise an error."""

    def __init__(self, stream: str, store: Store, policy: Policy | None = None) -> None:
        self._store = store
        self._policy = policy or Policy()
        self._shards: ShardMirror | None = None
        self._view = View(stream=stream)

    def refresh(self, now: float) -> View:
        try:
            self._view = self._read(now)
        except DensketchError as error:
            if isinstance(error, SettingsError) and self._view.read_time is None:
                raise
            self._view = replace(self._view, problem=str(error), rate=None)
        return self._view

    def _read(self, now: float) -> View:
        definition = self._store.definition()
        if definition is None:
            if self._view.contents is not None:
                return replace(self._view, problem="Redis no longer holds the stream", rate=None)
            return View(stream=self._view.stream, warmup=self._store.warmup(), read_time=now)
        store = self._store.shards(definition)
        if self._shards is None or self._shards.definition.id != definition.id:
            self._shards = ShardMirror(definition, self._policy, store)
        try:
            contents = self._shards.follow(store)
        except NamesLostError:  # What is held may use codes that now mean other texts.
            self._shards = ShardMirror(definition, self._policy, store)
            contents = self._shards.follow(store)
        shards = self._shards
        states = {partition: shards.copies[partition].state for partition in sorted(shards.copies)}
        view = View(
            stream=self._view.stream,
            contents=contents,
            states=states,
            faults=dict(shards.faults),
            read_time=now,
            rate=shards.meter.rate(states, now),
            judge=shards.judge,
            backlogs=shards.backlogs,
            accepted=self._accepted(definition),
        )
        try:
            return replace(view, reference=self._pinned(definition))
        except FormatError as error:
            return replace(
                view, reference_fault=f"the pinned reference cannot be read ({error}); pin it again"
            )

    def _accepted(self, definition: Definition) -> tuple[float, ...]:
        try:
            return self._store.accepted(definition)
        except FormatError:
            return ()  # What was accepted is reported again, and `accept --undo` mends it.

    def _pinned(self, definition: Definition) -> Pinned | None:
        reference, known = self._store.reference(definition), self._view.reference
        if reference is None:
            return None
        return known if known and known.stored is reference else Pinned(reference)


def _lacking(state: ShardState, held: dict[bytes, Recipe]) -> list[SketchKey]:
    return [key for key, entry in state.stored().items() if entry.digest not in held]


def _checked(state: ShardState, blobs: dict[SketchKey, bytes | None]) -> dict[bytes, Recipe]:
    recipes, listed = {}, state.stored()
    for key, blob in blobs.items():
        if entry := listed.get(key):
            if blob is None or digest_of(blob) != entry.digest:
                raise FormatError("a sketch is not the one that its shard lists")
            recipes[entry.digest] = Recipe(entry.digest, entry.n, blob)
    return recipes


def _substance(state: ShardState) -> object:
    """What answers depend on. An idle shard's snapshots differ in their time alone."""
    return state.watermark, state.open_window, state.entries, state.periods, state.history_from
