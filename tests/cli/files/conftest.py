from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

from densketch_cli.files.options import FieldChoice, FileOptions
from densketch_cli.files.reading import open_records


class Read(NamedTuple):
    columns: dict
    account: str


@pytest.fixture
def read(tmp_path):
    """Reads a file's content, or a path, to {feature: values}, with None for a missing value."""

    def read(content, features=None, like=None, **options):
        path = content if isinstance(content, Path) else tmp_path / "data"
        if path is not content:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_records(path, FileOptions(**options)) as records:
            template = like or records.fit(FieldChoice(features=features))
            rows = np.concatenate(list(records.rows(template)))
        columns = {
            column.name: column.decode(values)
            if column.categories is not None
            else [None if np.isnan(value) else value for value in values.tolist()]
            for column, values in zip(template.columns, rows.T, strict=True)
        }
        return Read(columns, "\n".join(records.account(template)))

    return read
