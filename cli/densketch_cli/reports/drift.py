"""A drift report: what is unusual first, and then the comparison with the baseline."""

import shlex

from densketch.wire.replies import DriftReport, Finding
from densketch_cli.options.conditions import format_conditions
from densketch_cli.reports.answers import provenance, span_text
from densketch_cli.terminal import aligned, counted, listing

_MOST_COLUMNS = 30
_MOST_PAIRS = 5


def drift_lines(report: DriftReport) -> list[str]:
    baseline = report.baseline
    against = "the pinned reference" if baseline.against == "reference" else "the span before"
    columns = sorted(report.drift, key=lambda column: (not column.drifted, -column.movement))
    table = [
        [
            column.column,
            f"{column.ks:.3f}",
            f"{column.psi:.3f}",
            f"{column.p_value:.2g}",
            f"{column.null_share:.1%} (was {column.reference_null_share:.1%})",
            f"{column.outside_share:.1%}",
            "drifted" * column.drifted,
        ]
        for column in columns[:_MOST_COLUMNS]
    ]
    joint = f"joint score {report.joint_score:.3f} (p = {report.joint_p_value:.2g})"
    combined = f"combined shift {report.combined_shift:.3f} (p = {report.combined_p_value:.2g})"
    unlisted = len(columns) - len(table)
    return [
        *_finding_lines(report),
        _verdict(report),
        f"  {provenance(report)}",
        f"  against {against}: {counted(baseline.n, 'record')}{span_text(baseline.span)}",
        *([] if report.unusual else [_calm(report)]),
        "",
        *([combined + "  drifted" * report.combined_drifted] if report.combined_shift else []),
        joint + "  drifted" * report.joint_drifted,
        *(
            f"  {' with '.join(change.columns)}: {change.score:.3f}"
            for change in report.joint_changes[:_MOST_PAIRS]
        ),
        "",
        *aligned([["column", "KS", "PSI", "p", "missing", "outside the grid", ""], *table]),
        *([f"and {unlisted:,} that moved less; --json lists them all"] if unlisted else []),
        *(f"warning: {warning}" for warning in report.warnings),
    ]


def _finding_lines(report: DriftReport) -> list[str]:
    if not report.findings:
        return []
    lines = [f"UNUSUAL: {counted(len(report.findings), 'finding')}"]
    for finding in report.findings:
        lines.append(f"  {finding.text}")
        if finding.where or finding.span != report.span:
            lines.append(f"    {_selecting_flags(finding, report)}")
    return [*lines, "  if this is the new normal, run `densketch accept`", ""]


def _selecting_flags(finding: Finding, report: DriftReport) -> str:
    flags = ["--from", finding.span.start, "--to", finding.span.end]
    flags += [] if report.segment is None else [f"--segment={report.segment}"]
    return shlex.join([*flags, *(f"--where={each}" for each in format_conditions(finding.where))])


def _calm(report: DriftReport) -> str:
    if report.unusual is None:
        return "not judged for being unusual: only windows that are over and still retained are"
    if report.learning:
        return f"still learning what is usual, from {counted(report.learned, 'window')} so far"
    return "nothing unusual: the stream has looked like this before"


def _verdict(report: DriftReport) -> str:
    if moved := [column.column for column in report.drift if column.drifted]:
        return f"drift in {listing(moved)}"
    if report.combined_drifted:
        return "drift in many columns at once, each too slight to show alone"
    return (
        "drift in how the columns go together, though no one column moved" if report.drifted else "no drift"
    )
