"""One segment's windows with summaries of 4, 16, 64... of them, so that any span is a merge of a few.

Windows are numbered from the epoch and blocks are aligned to those numbers, so a block stays the same while
windows come and go around it.
"""

from collections.abc import Iterator, Mapping

from densketch_snapshotter.merging.merges import Recipe, summary_of

_FAN_OUT = 4


class WindowTree:
    def __init__(self, windows: Mapping[int, Recipe], held: range) -> None:
        """`held` are the numbers of the windows that can be asked for. No block reaches beyond them."""
        self._held = held
        self._levels = [dict(sorted(windows.items()))]
        while (size := _FAN_OUT ** len(self._levels)) <= len(held):
            blocks: dict[int, list[Recipe]] = {}
            for first, recipe in self._levels[-1].items():
                blocks.setdefault(first - first % size, []).append(recipe)
            self._levels.append(
                {
                    first: summary_of(parts)
                    for first, parts in blocks.items()
                    if first in held and first + size - 1 in held
                }
            )

    def cover(self, span: range) -> list[Recipe]:
        """The fewest blocks that hold each record of those windows once, oldest first."""
        found = []
        first, stop = max(span.start, self._held.start), min(span.stop, self._held.stop)
        while first < stop:
            level = 0
            while first % (size := _FAN_OUT ** (level + 1)) == 0 and first + size <= stop:
                level += 1
            if recipe := self._levels[level].get(first):
                found.append(recipe)
            first += _FAN_OUT**level
        return found

    def summaries(self) -> Iterator[Recipe]:
        """Each after its parts."""
        return (recipe for level in self._levels for recipe in level.values() if recipe.is_summary)
