"""What the demo does and says, for a file and for the made-up stream."""

import csv
import io
import math
import os
import shlex
import shutil
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from densketch.durations import format_duration
from densketch.records.csv_text import plain_value
from densketch.records.packing import pack_batches
from densketch.settings import ConsumerSettings, DefinitionSettings, SketchSettings, flag
from densketch.sketch import Column, DensitySketch, warm_up
from densketch.store import Reference
from densketch.stream.template import make_template
from densketch_cli import exit_codes
from densketch_cli.commands.spans import fetch_span
from densketch_cli.demo import mixture
from densketch_cli.demo.stage import BURST_BYTES, MESSAGE_BYTES, TOPIC, Stage, Stopped, open_stage
from densketch_cli.files.options import FieldChoice, FileOptions
from densketch_cli.files.reading import open_records
from densketch_cli.files.sketch_file import columns_of
from densketch_cli.processes.embedded import redis_server_path
from densketch_cli.processes.stopping import stop_on_signals
from densketch_cli.terminal import aligned, remark, show

_WINDOW_SECONDS = 5.0
_RETAINED_WINDOWS = 120
# Enough for the snapshotter to have learned the rhythm when the page first opens.
_PAST_WINDOWS = 3 * mixture.SHIFT_WINDOWS
_TICK_SECONDS = 0.25
_SHOWN_ROWS = 5
_SHOWN_COLUMNS = 8


def play_file(
    path: Path,
    options: FileOptions,
    selection: FieldChoice,
    once: bool,
    port: int,
    window: float | None,
    retention: float | None,
) -> None:
    with open_records(path, options) as records:
        template = records.fit(selection)
        columns = columns_of(template)
        texts = tuple(column.name for column in columns if column.categories is not None)
        selection = replace(selection, features=tuple(column.name for column in columns), text=texts or None)
        # A short file has fewer records than a consumer waits for, and of a wide one Kafka holds fewer.
        fit_in_kafka = BURST_BYTES // (2 * 8 * (template.dim + 2))
        warm_up_records = min(ConsumerSettings.warmup_records, records.fitted_rows, fit_in_kafka)
        flags = [*_flags(selection, window, retention), f"--warmup-records={warm_up_records}"]
        flags += [f"--bad-values={options.bad_values}"] if options.bad_values else []
        with _running(template, flags, port, once) as stage:
            stage.feed(records.messages(template, selection, MESSAGE_BYTES))
            show(*records.account(template))
            _round_trip(stage)
            if not once:
                _invite(stage, ["status", "sample -n 10", "save --max-bytes 128kB -o demo.sketch"])
                while True:
                    stage.pause(1)


def play_mixture(once: bool, port: int, window: float | None, retention: float | None) -> None:
    window = window or _WINDOW_SECONDS
    selection = FieldChoice(features=mixture.COLUMNS, segment_by=mixture.SEGMENT_FIELD, time_field="time")
    rng = np.random.default_rng(0)
    first_rows, _ = mixture.readings(mixture.CALM, 1000, rng)
    template = make_template(SketchSettings(), [Column(name) for name in mixture.COLUMNS], first_rows)

    def batches(act: mixture.Act, index: int, start: float, end: float) -> Iterator[bytes]:
        load = mixture.workload(index)
        count = math.ceil(mixture.volume(load) * (end - start) / window)
        rows, machines = mixture.readings(act, count, rng, load)
        times = np.linspace(start, end, count, endpoint=False)
        return pack_batches(rows, mixture.COLUMNS, machines, times, MESSAGE_BYTES)

    flags = _flags(selection, window, retention or _RETAINED_WINDOWS * window)
    with _running(template, flags, port, once) as stage:
        present = math.floor(time.time() / window)
        for index in range(present - _PAST_WINDOWS, present):
            stage.feed(batches(mixture.CALM, index, index * window, (index + 1) * window))
        fed_until = present * window
        show(f"a made-up plant: {', '.join(mixture.COLUMNS)}, segmented by {mixture.SEGMENT_FIELD}")
        _round_trip(stage)
        if once:
            return
        _pin_reference(stage)
        _invite(stage, ["drift", "status", "sample -n 10 --last 30s --segment kiln --where temperature=90:"])
        first_window, playing = math.floor(time.time() / window), None
        while True:
            index = math.floor(fed_until / window)
            act = mixture.act_of(max(0, index - first_window))
            if playing is None or act.story != playing.story:
                show(f"{time.strftime('%H:%M:%S')}  {act.story}")
            # An act begins with a window, and after a laptop's sleep the time in between is left out.
            start, end = fed_until, min(time.time(), (index + 1) * window)
            if end > start:
                stage.feed(batches(act, index, start, end))
            fed_until, playing = max(end, time.time() - _PAST_WINDOWS * window), act
            stage.pause(_TICK_SECONDS)


@contextmanager
def _running(template: DensitySketch, flags: Sequence[str], port: int, once: bool) -> Iterator[Stage]:
    redis_server_path()
    remark("starting Kafka, Redis, two consumers and the snapshotter (a first run also compiles)")
    # Here once, so that the three services find the kernels cached and do not each compile them.
    warm_up(template)
    try:
        with open_stage(flags, port, stop_on_signals()) as stage:
            yield stage
    except Stopped:
        if once:
            raise exit_codes.Exit(exit_codes.INTERRUPTED) from None
        remark("stopped")


def _flags(selection: FieldChoice, window: float | None, retention: float | None) -> list[str]:
    DefinitionSettings(window=window, retention=retention)
    values = {
        "features": _names(selection.features),
        "text": _names(selection.text),
        "segment_by": selection.segment_by,
        "time_field": selection.time_field,
        "window": None if window is None else format_duration(window),
        "retention": None if retention is None else format_duration(retention),
    }
    return [f"{flag(name)}={value}" for name, value in values.items() if value]


def _names(names: Sequence[str] | None) -> str:
    line = io.StringIO()
    csv.writer(line, lineterminator="").writerow(names or ())
    return line.getvalue()


def _round_trip(stage: Stage) -> None:
    stage.settle()
    sample = stage.client.sample(_SHOWN_ROWS, seed=1)
    rows = [sample.columns, *([_cell(value) for value in row] for row in sample.rows.tolist())]
    more = ["..."] if len(sample.columns) > _SHOWN_COLUMNS else []
    show(
        "",
        f"n = {sample.n}",
        f"capture ratio = {sample.capture_ratio or 0:.3f} (the share in heavy bins; the rest is sampled)",
        "",
        f"{_SHOWN_ROWS} synthetic records, asked for over Kafka:",
        *(f"  {line}" for line in aligned([[*row[:_SHOWN_COLUMNS], *more] for row in rows])),
    )


def _cell(value: object) -> str:
    plain = plain_value(value)
    return f"{plain:.6g}" if isinstance(plain, float) else "" if plain is None else str(plain)


def _pin_reference(stage: Stage) -> None:
    if definition := stage.store.definition():
        sketches, _ = fetch_span(stage.client, {})
        stage.store.set_reference(definition, Reference(sketches, "the calm start", time.time()))


def _invite(stage: Stage, commands: Sequence[str]) -> None:
    page = f"http://127.0.0.1:{stage.port}"
    addresses = [
        ["page", f"{page}/"],
        ["metrics", f"{page}/metrics"],
        ["Kafka", stage.kafka],
        ["Redis", stage.redis],
    ]
    show(
        "",
        *aligned(addresses),
        "",
        "Open the page, or try in another terminal:",
        f"  export DENSKETCH_KAFKA={stage.kafka} DENSKETCH_REDIS={stage.redis} DENSKETCH_TOPIC={TOPIC}",
        *(f"  {_program()} {command}" for command in commands),
        "Ctrl-C stops everything.",
        "",
    )


def _program() -> str:
    """How to call this installation from another terminal, where its venv may not be active."""
    script = Path(sys.executable).with_name("densketch")
    if shutil.which("densketch") == str(script) and "VIRTUAL_ENV" not in os.environ:
        return "densketch"
    return shlex.quote(str(script)) if script.exists() else f"{shlex.quote(sys.executable)} -m densketch_cli"
