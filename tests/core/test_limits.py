from collections import Counter
from pathlib import Path

from densketch import limits


def test_the_docs_state_every_limit_at_its_value():
    lines = (Path(__file__).parents[2] / "docs" / "reference/limits.md").read_text().splitlines()
    cells = [line.split(" | ")[1] for line in lines if line.startswith("| ")][2:]
    stated = [
        int(cell.removesuffix(" MiB").replace(",", "")) * (2**20 if "MiB" in cell else 1) for cell in cells
    ]
    assert Counter(stated) == Counter(
        value for name, value in vars(limits).items() if name.startswith("MAX_")
    )
