"""The README and the docs, and the examples in them."""

import re
import shlex
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]

_BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.DOTALL | re.MULTILINE)


class Example(NamedTuple):
    name: str
    language: str
    text: str

    def script(self):
        """Of a console's text, what is typed."""
        if self.language == "console":
            return "\n".join(line[2:] for line in self.text.splitlines() if line.startswith("$ "))
        return self.text.replace("\\\n", "")

    def commands(self):
        return [shlex.split(line, comments=True) for line in self.script().splitlines()]


def examples(*languages):
    return [
        Example(f"{page.name}-{index}", *block.groups())
        for page in PAGES
        for index, block in enumerate(_BLOCK.finditer(page.read_text()), 1)
        if block[1] in languages
    ]


def prose(page):
    return _BLOCK.sub("", page.read_text())
