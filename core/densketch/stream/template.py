"""From `SketchSettings` to an empty sketch, and back."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from densketch.errors import InputError, SettingsError
from densketch.settings import GridKind, SketchSettings
from densketch.sketch import AlignedGrid, Column, DensitySketch, LshGrid, QuantileGrid, RegularGrid

_SIZES = ("repetitions", "buckets", "heap_size", "tail_size", "seed")


def make_template(
    settings: SketchSettings, columns: Sequence[Column], rows: NDArray[np.float64], shape: bytes = b""
) -> DensitySketch:
    """The empty sketch that the settings ask for. Only the quantile grid looks at `rows`."""
    sizes = {name: value for name in _SIZES if (value := getattr(settings, name)) is not None}
    try:
        return DensitySketch(_make_grid(settings, columns, rows), columns=columns, shape=shape, **sizes)
    except InputError as error:
        raise SettingsError(str(error)) from error


def _make_grid(
    settings: SketchSettings, columns: Sequence[Column], rows: NDArray[np.float64]
) -> QuantileGrid | RegularGrid | AlignedGrid | LshGrid:
    if settings.width is None:
        return QuantileGrid.fit(rows, columns=columns, rules=settings.rules is not False)
    for column in columns:
        if column.categories is not None:
            raise SettingsError(f"the text column {column.name!r} needs --grid quantile")
    if settings.grid == "regular":
        return RegularGrid(len(columns), settings.width[0])
    if settings.grid == "aligned":
        if len(settings.width) != len(columns):
            raise SettingsError(f"--width gives {len(settings.width)} widths for {len(columns)} features")
        return AlignedGrid(settings.width)
    norm = 1 if settings.grid == "l1-lsh" else 2
    return LshGrid(len(columns), settings.width[0], norm=norm, seed=settings.seed or 0)


def settings_of(template: DensitySketch) -> SketchSettings:
    """The settings that would give a sketch of this kind and size."""
    grid = template.grid
    kind: GridKind = "quantile"
    width: tuple[float, ...] | None = None
    if isinstance(grid, LshGrid):
        kind, width = "l1-lsh" if grid.norm == 1 else "l2-lsh", (grid.width,)
    elif isinstance(grid, RegularGrid):
        kind, width = "regular", (grid.width,)
    elif isinstance(grid, AlignedGrid):
        kind, width = "aligned", tuple(map(float, grid.widths))
    rules = False if isinstance(grid, QuantileGrid) and grid.rules_off else None
    sizes = {name: getattr(template, name) for name in _SIZES}
    return SketchSettings(grid=kind, width=width, rules=rules, events=bool(template.shape), **sizes)
