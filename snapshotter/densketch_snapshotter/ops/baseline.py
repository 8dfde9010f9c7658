"""What drift compares: which records count as current, and what they are held against."""

from typing import NamedTuple

from densketch.errors import RequestError
from densketch.stream.definition import WHOLE_STREAM
from densketch.wire.replies import Baseline
from densketch_snapshotter.merging.merges import Recipe
from densketch_snapshotter.ops.selection import Selection
from densketch_snapshotter.ops.spans import span_times

_PIN_ONE = "pin one with `densketch reference set`"


class Against(NamedTuple):
    baseline: Baseline
    recipe: Recipe
    is_carried: bool = False


def latest(selection: Selection) -> Selection:
    """The newest window with records that is over, or else the one that is filling, or else all time."""
    numbers, clock = list(selection.window_counts()), selection.view.clock
    if not numbers:
        return selection
    if clock is not None:
        # Beyond the watermark there are only strays.
        numbers = [number for number in numbers if number <= clock.newest] or numbers
        numbers = [number for number in numbers if number < clock.open] or numbers
    return selection.within(numbers[-1], numbers[-1] + 1)


def against(selection: Selection, wanted: str | None) -> Against:
    """The pinned reference if it covers the selection's segment, or else the span before."""
    view = selection.view
    if wanted != "previous":
        if view.reference_fault:
            raise RequestError("no_reference", view.reference_fault)
        if pinned := _pinned(selection):
            return pinned
        if wanted == "reference":
            lack = "no reference is pinned" if view.reference is None else "the reference lacks that segment"
            raise RequestError("no_reference", f"{lack}; {_PIN_ONE}")
    return _previous(selection)


def unpinned_segments(selection: Selection) -> list[str]:
    """Those of its segments for which nothing in the reference stands."""
    pinned = selection.view.reference.segments if selection.view.reference else {}
    return [] if WHOLE_STREAM in pinned else [name for name in selection.recipes if name not in pinned]


def _pinned(selection: Selection) -> Against | None:
    if (pinned := selection.view.reference) is None:
        return None
    # One segment differs from the whole stream without anything having moved, so it needs its own.
    recipe = pinned.whole if selection.segment is None else pinned.segments.get(selection.segment)
    if not (recipe and recipe.n):
        return None
    return Against(Baseline("reference", recipe.n), recipe, pinned.stored.is_carried)


def _previous(selection: Selection) -> Against:
    """As many windows as the selection has, ending with the last one before it that has records."""
    span = selection.span
    if not span:
        raise RequestError(
            "no_reference", f"all time has no span before it, so it needs a reference; {_PIN_ONE}"
        )
    earlier = list(selection.within(selection.contents.reach.start, span.start).stretches())
    if not earlier:
        raise RequestError(
            "no_reference", f"no earlier window has records, and no reference is in use; {_PIN_ONE}"
        )
    stop = earlier[-1].stop
    wide = selection.contents.timetable.widened(range(max(stop - len(span), earlier[0].start), stop))
    before = selection.within(wide.start, wide.stop)
    baseline = Baseline("previous", before.n, span_times(before.span, before.contents))
    return Against(baseline, before.recipe, bool(before.carried()))
