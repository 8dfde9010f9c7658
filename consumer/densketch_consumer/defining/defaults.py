"""What `densketch run` chooses for a new stream, where the user has not. A stored stream stays as it is."""

from dataclasses import replace

from densketch.settings import DEFAULT_WINDOW, ConsumerSettings, DefinitionSettings

# A nightly job is a known rhythm only while yesterday's windows at that time are held.
_RETENTION = 25 * 3600.0


def for_new_stream(settings: ConsumerSettings) -> DefinitionSettings:
    wanted = settings.definition
    if not settings.has_run_defaults:
        return wanted
    if wanted.retention is None and wanted.window in (None, DEFAULT_WINDOW):
        wanted = replace(wanted, window=DEFAULT_WINDOW, retention=_RETENTION)
    if wanted.sketch.events is None and wanted.sketch.needs_fit:
        wanted = replace(wanted, sketch=replace(wanted.sketch, events=True))
    return replace(wanted, bad_values=wanted.bad_values or "missing")
