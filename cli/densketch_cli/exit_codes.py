"""What the exit status means."""

from densketch.errors import DensketchError, SettingsError

FAILURE = 1
BAD_SETTINGS = 2
DRIFTED = 3
INTERRUPTED = 130


class Exit(Exception):
    """Ends a command that has said all that it has to say."""

    def __init__(self, status: int) -> None:
        self.status = status


def exit_code(error: DensketchError) -> int:
    return BAD_SETTINGS if isinstance(error, SettingsError) else FAILURE
