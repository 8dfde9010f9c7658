"""What a History answers."""

from dataclasses import dataclass
from typing import TypeAlias

# An inclusive range with None for an open end, one value of a text column, or None for a missing value.
Condition: TypeAlias = tuple[float | None, float | None] | str | None


@dataclass(frozen=True, slots=True)
class Finding:
    """One change. Columns go by name, or by position in a sketch without names.

    `where` selects the records that the text speaks of, and is empty when no condition can. `score` is the
    size of the change over the least that would have been a finding.
    """

    kind: str
    columns: tuple[str | int, ...]
    text: str
    where: dict[str | int, Condition]
    score: float


@dataclass(frozen=True, slots=True)
class Verdict:
    """The gravest finding is first. `windows` counts the earlier ones that were learned from."""

    unusual: bool
    learning: bool
    findings: tuple[Finding, ...]
    windows: int
