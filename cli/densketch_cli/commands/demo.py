"""demo: the whole system on embedded servers."""

from pathlib import Path

from densketch_cli.files.options import FieldChoice, FileOptions


def demo(
    file: Path | None = None,
    /,
    *,
    once: bool = False,
    port: int = 0,
    window: float | None = None,
    retention: float | None = None,
    selection: FieldChoice,
    options: FileOptions,
) -> None:
    """Run everything on embedded servers.

    Starts Kafka, Redis, two consumers and the snapshotter on loopback, and feeds them FILE. With no FILE it
    plays a stream with a rhythm and incidents. Ctrl-C stops it all, and nothing is kept.

    densketch demo
    densketch demo orders.csv --once
    """
    from densketch_cli.demo.show import play_file, play_mixture

    if file is None:
        play_mixture(once, port, window, retention)
    else:
        play_file(file, options, selection, once, port, window, retention)
