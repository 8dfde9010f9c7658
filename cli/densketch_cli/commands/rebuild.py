"""rebuild: a new definition for a running stream."""

import sys
from contextlib import closing
from dataclasses import replace
from threading import Event

import click

from densketch import logs
from densketch.errors import SettingsError
from densketch.settings import ConsumerSettings
from densketch_cli import exit_codes
from densketch_cli.configuration.binding import without
from densketch_cli.options.redis_choice import RedisChoice
from densketch_cli.processes.stopping import stop_on_signals
from densketch_cli.terminal import counted, progress_bar, remark, show


@without("host", "port", "snapshot_interval", "warmup_timeout", "dead_letter_topic")
def rebuild(
    *,
    dry_run: bool = False,
    yes: bool = False,
    keep_history: bool = False,
    drop_old: bool = False,
    settings: ConsumerSettings,
    state: RedisChoice,
) -> None:
    """Fit a new grid, and replay what Kafka retains into it.

    Settings that are not given stay as they are. The old state answers until the new one has caught up; then
    the running services switch. If Kafka has dropped records that the old state counts, it asks first.

    densketch rebuild --topic orders --dry-run
    densketch rebuild --topic orders --features price,quantity,discount --keep-history
    densketch rebuild --topic orders --drop-old
    """
    logs.configure(level="warning")
    with state.redis_of(settings.name) as url:
        if drop_old:
            _drop_old(replace(settings, redis=url), dry_run)
        else:
            _rebuild(replace(settings, redis=url), dry_run, yes, keep_history)


def _rebuild(settings: ConsumerSettings, dry_run: bool, yes: bool, keep_history: bool) -> None:
    from densketch_cli.reports.rebuild import plan_lines
    from densketch_consumer.defining.rebuild import plan, run

    planned = plan(settings, Event(), keep_history)
    show(*plan_lines(planned, settings.definition))
    if dry_run:
        return
    loses_records = planned.gone_records or planned.skipped_records
    if loses_records and not planned.definition.keeps_history and not yes:
        if not sys.stdin.isatty():
            raise SettingsError(
                "the new state would lack the records from before --start; pass --yes to go on without"
                if planned.skipped_records
                else "the new state would lack records that Kafka no longer has; "
                "pass --keep-history to keep them, or --yes to go on without"
            )
        click.confirm("Go on without those records?", abort=True, err=True)
    with progress_bar("replaying") as update:
        finished = run(
            settings, planned, stop_on_signals(), lambda done, total: update(done / max(total, 1), "")
        )
    if not finished:
        remark("stopped; the old state still answers, and the same command resumes")
        raise exit_codes.Exit(exit_codes.INTERRUPTED)
    show(f"switched to definition {planned.definition.id}; --drop-old deletes the old state")


def _drop_old(settings: ConsumerSettings, dry_run: bool) -> None:
    from densketch.store import Store

    with closing(Store(settings.redis, settings.name)) as store:
        former = store.former_ids() if dry_run else store.drop_former()
    show(f"{'would delete' if dry_run else 'deleted'} the state of {counted(len(former), 'old definition')}")
