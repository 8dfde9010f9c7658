"""The sketches that a stream's shards hold, arranged by segment, window and period as recipes.

Shards are merged in the order of their partitions, windows from the oldest, and segments by name.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from functools import cached_property

from densketch.errors import MismatchError
from densketch.sketch import DensitySketch
from densketch.stream.definition import Definition
from densketch.stream.shard_state import Slot
from densketch_snapshotter.merging.merges import Merges, Recipe, merge_of, summary_of
from densketch_snapshotter.merging.timetable import ShardCopy, Timetable, counts_of
from densketch_snapshotter.merging.window_tree import WindowTree

# With many shards, a change in one then redoes its own group only.
_SHARDS_A_MERGE = 32


class Holdings:
    """Never changes, and needs no Redis. Windows go by number: their start divided by their length."""

    def __init__(self, definition: Definition, shards: Sequence[ShardCopy], merges: Merges) -> None:
        self.definition = definition
        self.merges = merges
        self._shards = sorted(shards, key=lambda shard: shard.state.partition)
        self._prepared: dict[bytes, DensitySketch] = {}
        self._steps: list[DensitySketch] = []
        self.timetable = Timetable(definition, self._shards)

    @cached_property
    def totals(self) -> dict[str, Recipe]:
        """All time, by segment. The bases are merged apart, since they change only when a window closes."""
        found: dict[str, dict[Slot, list[Recipe]]] = defaultdict(lambda: defaultdict(list))
        for shard in self._shards:
            for slot in shard.state.total_slots():
                if shard.sketches[slot].n:
                    found[slot.segment][slot].append(shard.sketches[slot])
        return {
            segment: merge_of([_across_shards(slots[slot]) for slot in sorted(slots, key=Slot.order)])
            for segment, slots in sorted(found.items())
        }

    @cached_property
    def window_counts(self) -> dict[int, Counter[str]]:
        """The n of each segment in each retained window that has records, oldest first."""
        return counts_of(self.timetable.windows)

    @cached_property
    def period_counts(self) -> dict[range, Counter[str]]:
        """The same for the history, by the windows that each period stands for."""
        extents = self.timetable.extents
        return {extents[number]: counts for number, counts in counts_of(self.timetable.periods).items()}

    @cached_property
    def held(self) -> range:
        """From the oldest retained window that has records to the newest."""
        return _spanning(self.window_counts)

    @cached_property
    def reach(self) -> range:
        """The windows that can be asked for, those of the history included."""
        return _spanning(
            [*self.window_counts, *(each[end] for each in self.period_counts for end in (0, -1))]
        )

    def by_segment(self, span: range | None) -> dict[str, Recipe]:
        """A period counts if all of it is in the span."""
        if span is None:
            return self.totals
        covers: dict[str, list[Recipe]] = defaultdict(list)
        for trees, numbers in ((self._period_trees, self.timetable.periods_in(span)), (self._trees, span)):
            for segment, tree in trees.items():
                covers[segment] += tree.cover(numbers)
        return {segment: merge_of(covers[segment]) for segment in sorted(covers) if covers[segment]}

    def pending_summaries(self) -> list[Recipe]:
        return [recipe for recipe in self._summaries if not self.merges.has_summary(recipe)]

    def summarise(self, must_stop: Callable[[], bool]) -> bool:
        """Do now what questions about spans would wait for. False if it was stopped before the end."""
        self.merges.keep_summaries({recipe.key for recipe in self._summaries})
        for recipe in self.pending_summaries():
            self.merges.summarise(recipe)
            if must_stop():
                return False
        return True

    def sketch(self, recipe: Recipe) -> DensitySketch:
        prepared = self._prepared.get(recipe.key)
        sketch = self.merges.sketch(recipe) if prepared is None else prepared
        # It may be older than the stream's latest texts. A reference may have named its own.
        with suppress(MismatchError):
            sketch.add_names(self.definition.columns)
        return sketch

    def prepare(self) -> None:
        """Do now what a question about all time would wait for. While this lives, its successor reuses it."""
        whole = merge_of(list(self.totals.values()))
        self._steps = self.merges.steps(whole)
        for recipe in (*self.totals.values(), whole):
            self._prepared[recipe.key] = self.merges.sketch(recipe)
        # Asking once builds the tables that answers come from.
        for recipe in self.totals.values():
            self._prepared[recipe.key].sample(1, seed=0)
        _ = self._prepared[whole.key].capture_ratio, self.held, self._summaries

    @cached_property
    def _summaries(self) -> list[Recipe]:
        trees = (*self._trees.values(), *self._period_trees.values())
        return [recipe for tree in trees for recipe in tree.summaries()]

    @cached_property
    def _period_trees(self) -> dict[str, WindowTree]:
        numbers = _spanning(self.timetable.extents)
        return {
            segment: WindowTree({number: summary_of(recipes) for number, recipes in periods.items()}, numbers)
            for segment, periods in self.timetable.periods.items()
        }

    @cached_property
    def _trees(self) -> dict[str, WindowTree]:
        # The newest window is merged as the totals merge it, so that it is ready when they are.
        return {
            segment: WindowTree(
                {
                    number: _across_shards(recipes) if number == self.held[-1] else summary_of(recipes)
                    for number, recipes in windows.items()
                },
                self.held,
            )
            for segment, windows in self.timetable.windows.items()
        }


def _spanning(numbers: Collection[int]) -> range:
    return range(min(numbers), max(numbers) + 1) if numbers else range(0)


def _across_shards(recipes: Sequence[Recipe]) -> Recipe:
    starts = range(0, len(recipes), _SHARDS_A_MERGE)
    return merge_of([merge_of(recipes[start : start + _SHARDS_A_MERGE]) for start in starts])
