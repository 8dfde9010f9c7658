import os
from typing import NamedTuple

import pytest

from densketch_cli.main import run


class Outcome(NamedTuple):
    code: int
    out: str
    err: str

    def error(self, code):
        """The one line of a failure."""
        assert self.code == code, self
        (line,) = self.err.splitlines()
        return line


@pytest.fixture
def densketch(capsys, monkeypatch, tmp_path):
    """Runs a command line in this process, in an empty folder and with no settings of the developer's."""
    for name in [name for name in os.environ if name.startswith("DENSKETCH_")]:
        monkeypatch.delenv(name)
    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        code = run([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return command
