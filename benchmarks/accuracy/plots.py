"""Error against bytes, for every set and measure."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from benchmarks.accuracy.figures import Figures

_LINES = {"densketch": ("densketch", "#0072b2", "o"), "packed": ("packed random sample", "#d55e00", "s")}
_MEASURES = (("model error, %", 100), ("covariance error", 1), ("mean KS distance", 1))


def sweep_figure(figures: Sequence[Figures]) -> Figure:
    figure = Figure(figsize=(9, 1.55 * len(figures) + 0.8), layout="constrained")
    panels = figure.subplots(len(figures), len(_MEASURES), squeeze=False)
    for row, each in zip(panels, figures, strict=True):
        kilobytes = [budget / 1000 for budget in each.sweep]
        for measure, (panel, (_, factor)) in enumerate(zip(row, _MEASURES, strict=True)):
            for method, (label, colour, marker) in _LINES.items():
                errors = [factor * by_method[method][measure] for by_method in each.sweep.values()]
                panel.plot(kilobytes, errors, color=colour, marker=marker, markersize=4, label=label)
            panel.set_xscale("log")
            panel.set_xticks(kilobytes, [f"{size:.0f} kB" for size in kilobytes])
            panel.xaxis.set_minor_locator(NullLocator())
            if measure:
                panel.set_yscale("log")
            else:
                panel.set_ylim(0, panel.get_ylim()[1] * 1.1)
            panel.tick_params(which="both", labelsize=8)
            panel.grid(alpha=0.25)
        row[0].set_ylabel(each.dataset, fontweight="bold")
    for panel, (title, _) in zip(panels[0], _MEASURES, strict=True):
        panel.set_title(title)
    figure.legend(
        *panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False
    )
    return figure
