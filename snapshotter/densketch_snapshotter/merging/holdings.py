"""The sketches that a stream's shards hold, arranged by segment and window as recipes.

Shards are merged in the order of their partitions, windows from the oldest, and segments by name.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from densketch.sketch import DensitySketch
from densketch.stream.definition import Definition
from densketch.stream.shard_state import ShardState, Slot
from densketch_snapshotter.merging.merges import Merges, Recipe, merge_of, summary_of
from densketch_snapshotter.merging.window_tree import WindowTree

# With many shards, a change in one then redoes its own group only.
_SHARDS_A_MERGE = 32


@dataclass(frozen=True, eq=False)
class ShardCopy:
    """A snapshot with the bytes of every sketch that it lists."""

    state: ShardState
    sketches: Mapping[Slot, Recipe]


class Holdings:
    """Never changes, and needs no Redis. Windows go by number: their start divided by their length."""

    def __init__(self, definition: Definition, shards: Sequence[ShardCopy], merges: Merges) -> None:
        self.definition = definition
        self.merges = merges
        self._shards = sorted(shards, key=lambda shard: shard.state.partition)
        self._prepared: dict[bytes, DensitySketch] = {}
        self._steps: list[DensitySketch] = []
        marks = [shard.state.watermark for shard in shards if shard.state.watermark is not None]
        self.watermark = max(marks, default=None)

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
        counts: dict[int, Counter[str]] = defaultdict(Counter)
        for segment, windows in self._windows.items():
            for number, recipes in windows.items():
                counts[number][segment] = sum(recipe.n for recipe in recipes)
        return dict(sorted(counts.items()))

    @cached_property
    def held(self) -> range:
        """From the oldest retained window that has records to the newest."""
        numbers = list(self.window_counts)
        return range(numbers[0], numbers[-1] + 1) if numbers else range(0)

    def by_segment(self, span: range | None) -> dict[str, Recipe]:
        if span is None:
            return self.totals
        covers = {segment: tree.cover(span) for segment, tree in self._trees.items()}
        return {segment: merge_of(cover) for segment, cover in covers.items() if cover}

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
        return self.merges.sketch(recipe) if prepared is None else prepared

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
    def _windows(self) -> dict[str, dict[int, list[Recipe]]]:
        found: dict[str, dict[int, list[Recipe]]] = defaultdict(lambda: defaultdict(list))
        if self.watermark is None or not self.definition.window:
            return {}
        # A shard whose own watermark lags still stores windows that the others have dropped.
        oldest, length = self.definition.oldest_window(self.watermark), self.definition.window_ms
        for shard in self._shards:
            for (start, segment), recipe in shard.sketches.items():
                if start is not None and start >= oldest and recipe.n:
                    found[segment][start // length].append(recipe)
        return dict(sorted(found.items()))

    @cached_property
    def _summaries(self) -> list[Recipe]:
        return [recipe for tree in self._trees.values() for recipe in tree.summaries()]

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
            for segment, windows in self._windows.items()
        }


def _across_shards(recipes: Sequence[Recipe]) -> Recipe:
    starts = range(0, len(recipes), _SHARDS_A_MERGE)
    return merge_of([merge_of(recipes[start : start + _SHARDS_A_MERGE]) for start in starts])
