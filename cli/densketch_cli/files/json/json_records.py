"""JSON files, read by the consumer's own decoder, so that a line means what it would mean on a topic."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from densketch.errors import InputError, SettingsError
from densketch.events.names import NameBook
from densketch.limits import MAX_DECODED_VALUES
from densketch.records.features import Choice
from densketch.records.packing import pack_batches
from densketch.settings import FIT_RECORDS
from densketch.sketch import DensitySketch
from densketch.stream.definition import Reading
from densketch_cli.files.blocks import Fault
from densketch_cli.files.json.json_file import Messages
from densketch_cli.files.options import FieldChoice, FileOptions
from densketch_cli.files.records import Records, Rows, Tally
from densketch_cli.files.sketch_file import columns_of
from densketch_consumer.decode import Decoded, RecordDecoder, Survey
from densketch_consumer.decode.events.decoder import EventDecoder
from densketch_consumer.decode.events.survey import EventSurvey


class JsonRecords(Records):
    def __init__(self, blocks: Iterator[Messages], options: FileOptions) -> None:
        if options.missing:
            raise SettingsError("--missing is for tables; in JSON, a missing value is null")
        self.tally = Tally("line", options.skip_bad)
        self._blocks = blocks
        self._reading = Reading("json", options.fields or (), bad_values=options.bad_values or "reject")

    def survey(
        self, selection: FieldChoice, takes_text: bool = True, events: bool = False
    ) -> tuple[Choice, Rows]:
        reading = replace(
            self._reading,
            time_field=selection.time_field,
            segment_by=selection.segment_by,
            text=selection.text or (),
            takes_text=takes_text,
        )
        survey = (EventSurvey if events else Survey)(reading, selection.features, None)
        first, seen = [], 0
        for block in self._blocks:
            first.append(block)
            survey.add(block.values[: FIT_RECORDS - seen])
            seen += len(block.values)
            if max(seen, survey.rows) >= FIT_RECORDS:
                break
        if not seen:
            raise InputError("the file has no records")
        self._blocks = itertools.chain(first, self._blocks)
        findings = survey.finish()
        self._reading = findings.reading
        return Choice(findings.columns, dict(findings.left_out), findings.shape), findings.rows

    def rows(self, template: DensitySketch) -> Iterator[Rows]:
        return (
            np.asarray(decoded.rows, np.float64)
            for _, decoded in self._checked(template)
            if len(decoded.rows)
        )

    def messages(self, template: DensitySketch, selection: FieldChoice, max_bytes: int) -> Iterator[bytes]:
        for sent, decoded in self._checked(template):
            if not (selection.features or self._reading.fields):
                yield from itertools.compress(sent, decoded.message_rows.tolist())
            elif len(decoded.rows):
                fields = {
                    column.name: values if column.categories is None else column.decode(values)
                    for column, values in zip(columns_of(template), decoded.rows.T, strict=True)
                }
                labels = decoded.segments and np.array(decoded.segments.names, object)[decoded.segments.codes]
                yield from pack_batches(fields, None, labels, decoded.times, max_bytes)

    def _checked(self, template: DensitySketch) -> Iterator[tuple[list[bytes], Decoded]]:
        book = NameBook(columns_of(template))
        decoder = (
            EventDecoder(self._reading, template, None, book)
            if template.shape
            else RecordDecoder(self._reading, template, None)
        )
        for values, lines in self._blocks:
            while values:
                decoded = decoder.decode(values, None, MAX_DECODED_VALUES)
                if template.shape:
                    template.add_names(book.columns)
                faults = [Fault(lines[each.message], each.detail, each.count) for each in decoded.rejected]
                self.tally.count(np.asarray(decoded.rows), columns_of(template), faults)
                for reason, count in decoded.skipped.items():
                    self.tally.skipped[reason] = self.tally.skipped.get(reason, 0) + count
                self.tally.unreadable.update(decoded.unreadable)
                taken = len(decoded.message_rows)
                yield values[:taken], decoded
                values, lines = values[taken:], lines[taken:]
