"""A file's records, whatever its format, and the account of what was read."""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from densketch.errors import InputError
from densketch.records.features import Choice
from densketch.sketch import Column, DensitySketch
from densketch_cli.files.blocks import Fault
from densketch_cli.files.options import FieldChoice

Rows = NDArray[np.float64]


class Tally:
    """Counts what was read, and stops at a bad row unless told to go on."""

    def __init__(self, unit: str, skip_bad: bool) -> None:
        self._unit = unit
        self._skip_bad = skip_bad
        self.rows = 0
        self.missing: dict[str, int] = {}
        self.unreadable: Counter[str] = Counter()
        self.other: dict[str, int] = {}
        self.skipped: dict[str, int] = {}
        self.bad = 0
        self.first_bad: str | None = None

    def check(self, faults: Sequence[Fault]) -> None:
        if faults and not self._skip_bad:
            raise InputError(
                f"{self._describe(min(faults))}; mend it, or pass --skip-bad to leave out such rows"
            )

    def count(self, rows: Rows, columns: Sequence[Column], faults: Sequence[Fault]) -> None:
        self.check(faults)
        if faults:
            self.bad += sum(fault.rows for fault in faults)
            self.first_bad = self.first_bad or self._describe(min(faults))
        self.rows += len(rows)
        for index, (column, missing) in enumerate(
            zip(columns, np.isnan(rows).sum(axis=0).tolist(), strict=True)
        ):
            if missing:
                self.missing[column.name] = self.missing.get(column.name, 0) + missing
            if column.categories is not None and (
                other := int((rows[:, index] == len(column.categories)).sum())
            ):
                self.other[column.name] = self.other.get(column.name, 0) + other

    def _describe(self, fault: Fault) -> str:
        return f"{self._unit} {fault.place}: {fault.cause}"


class Records(ABC):
    """Call `survey` first if at all, and then one of `rows` and `messages`, once."""

    tally: Tally
    notes: Sequence[str] = ()
    total_rows: int | None = None

    @abstractmethod
    def survey(
        self, selection: FieldChoice, takes_text: bool = True, events: bool = False
    ) -> tuple[Choice, Rows]:
        """The features, chosen from the first records as a consumer would choose them, and those records."""

    @abstractmethod
    def rows(self, template: DensitySketch) -> Iterator[Rows]:
        """All the records, in the template's columns."""

    @abstractmethod
    def messages(self, template: DensitySketch, selection: FieldChoice, max_bytes: int) -> Iterator[bytes]:
        """All the records as Kafka messages. Unless features are named, they keep their other fields too."""
