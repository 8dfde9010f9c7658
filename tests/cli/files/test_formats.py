import bz2
import gzip
import io
import lzma
import zipfile
from contextlib import suppress
from datetime import datetime
from decimal import Decimal

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import zstandard
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from densketch.errors import InputError
from densketch_cli.files import blocks

X = np.array([[1.5, 2], [3, np.nan], [5, 6]])
VALUES = {"a": [1.5, 3, 5], "b": [2, None, 6]}
CSV = b"a,b\n1.5,2\n3,\n5,6\n"


def saved(save, *arguments, **keywords):
    file = io.BytesIO()
    save(file, *arguments, **keywords)
    return file.getvalue()


def parquet(columns):
    return saved(lambda file: pq.write_table(pa.table(columns), file, row_group_size=2))


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


FORMATS = {
    "csv": CSV,
    "jsonl": b'{"a": 1.5, "b": 2}\n{"a": 3}\n{"a": 5, "b": 6}\n',
    "parquet": parquet(VALUES),
    "npy": saved(np.save, X),
    "npy by column": saved(np.save, np.asfortranarray(X)),
    "npy big-endian": saved(np.save, X.astype(">f4")),
    "npy records": saved(np.save, np.rec.fromarrays(X.T, names="a,b")),
    "npz": saved(np.savez_compressed, X=np.asfortranarray(X), columns=["a", "b"], y=[0, 1, 0]),
    "npz of one array": saved(np.savez, X),
}
PACKINGS = {
    "plain": bytes,
    "gzip": gzip.compress,
    "two gzips joined": lambda data: gzip.compress(data[:9]) + gzip.compress(data[9:]),
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "zstd": zstandard.compress,
    "lz4": lambda data: pa.compress(data, "lz4", asbytes=True),
    "zip": lambda data: zipped({"folder/data": data, "__MACOSX/folder/._data": b"\0"}),
}


@pytest.mark.parametrize("pack", PACKINGS.values(), ids=PACKINGS)
@pytest.mark.parametrize("content", FORMATS.values(), ids=FORMATS)
def test_every_format_in_every_packing_gives_the_same_values(read, monkeypatch, content, pack):
    monkeypatch.setattr(blocks, "_BLOCK_VALUES", 4)
    assert read(pack(content), fields=("a", "b")).columns == VALUES


@pytest.mark.parametrize("name", ["gzip", "bzip2", "xz", "zstd", "lz4", "zip"])
def test_a_download_that_was_cut_short_is_never_taken_for_whole(read, name):
    packed = PACKINGS[name](b"a\n" + b"".join(b"%d.5\n" % i for i in range(100_000)))
    with pytest.raises(InputError, match="cut short"):
        read(packed[: len(packed) * 9 // 10])


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (saved(np.save, X)[:-8], "cut short"),
        (parquet(VALUES)[:-8], "cut short"),
        (saved(np.save, np.array([{}])), "array of object cannot be read"),
        (saved(np.savez, train=X, test=X), "save the one to read under the name X"),
        (saved(np.savez, X=X, columns=["a"]), "'columns' must be 2 names"),
        (saved(np.save, np.zeros((1, 5000))), "5,000 columns; the limit is 4,096"),
        (zipped({"a.csv": CSV, "b.csv": CSV}), r"holds 2 files \(a.csv, b.csv\)"),
        (zipped({"[Content_Types].xml": "", "xl/workbook.xml": ""}), "save it as CSV"),
        (bytes(range(256)), "not CSV, JSON Lines, Parquet"),
    ],
    ids=range(9),
)
def test_a_file_that_cannot_be_read_says_why(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_labels_beside_x_are_features_only_when_named(read):
    assert "left out: y (not part of X)" in read(FORMATS["npz"]).account
    assert read(FORMATS["npz"], features=("a", "y")).columns == {"a": VALUES["a"], "y": [0, 1, 0]}


def test_parquet_types_mean_what_they_mean_in_json(read):
    content = parquet(
        {
            "pos": [{"x": 1}, None],
            "emb": [[1.0, 2.0], None],
            "price": [Decimal("0.10"), Decimal("19.99")],
            "paid": [True, False],
            "city": pa.array(["Oslo", None]).dictionary_encode(),
            "when": [datetime(2024, 1, 1)] * 2,
            "tags": [["a"], []],
        }
    )
    result = read(content)
    assert result.columns == {
        "pos.x": [1, None],
        "emb.0": [1, None],
        "emb.1": [2, None],
        "price": [0.1, 19.99],
        "paid": [1, 0],
    }
    assert "when (a timestamp)" in result.account
    assert read(content, features=("city", "emb")).columns["city"] == ["Oslo", None]


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=300)
@given(st.sampled_from([*FORMATS.values(), zipped({"a": CSV})]), st.floats(0, 0.999), st.integers(0, 255))
def test_a_damaged_file_is_read_or_refused_in_words(read, content, place, byte):
    damaged = bytearray(content)
    damaged[int(place * len(content))] = byte
    with suppress(InputError):
        assert read(bytes(damaged)).columns


def test_a_vector_of_another_length_stops_only_when_it_is_used(read):
    table = pa.table({"p": np.arange(1200) / 2, "emb": [[1.0, 2.0]] * 1199 + [[3.0]]})
    content = saved(lambda file: pq.write_table(table, file))
    assert len(read(content, features=("p",)).columns["p"]) == 1200
    with pytest.raises(InputError, match="row 1200: 'emb' has 1 values, not 2"):
        read(content)


def test_bytes_that_are_no_text_are_left_out(read):
    assert "image (of type binary)" in read(parquet({"p": [1.5], "image": [b"\xff\xd8"]})).account


def folder(path, files):
    for name, content in files.items():
        (path / "out" / name).parent.mkdir(parents=True, exist_ok=True)
        (path / "out" / name).write_bytes(content)
    return path / "out"


@pytest.mark.parametrize("name", ["csv", "jsonl", "parquet"])
def test_a_folder_of_parts_is_one_table(read, tmp_path, name):
    files = {
        "part-0": FORMATS[name],
        "part-1": b"",
        "part-2": FORMATS[name],
        ".part-0.crc": b"x",
        "_SUCCESS": b"x",
    }
    assert read(folder(tmp_path, files)).columns == {key: values * 2 for key, values in VALUES.items()}


def test_a_folders_partitions_are_columns(read, tmp_path):
    files = {
        "city=A/0.parquet": saved(lambda file: pq.write_table(pa.table({"a": [0.5]})[:0], file)),
        "city=New%20York/0.parquet": parquet({"a": [1.5]}),
        "city=Oslo/0.parquet": parquet({"a": [2.5]}),
    }
    assert read(folder(tmp_path, files), ("a", "city")).columns == {
        "a": [1.5, 2.5],
        "city": ["New York", "Oslo"],
    }


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"a.csv": CSV, "b.csv": b"a,c\n1,2\n"}, "b.csv has other columns"),
        ({"a.csv": CSV, "a.parquet": FORMATS["parquet"]}, "several kinds"),
        ({"a": CSV, "b": FORMATS["jsonl"]}, "b is of another format"),
        ({"a.parquet": FORMATS["parquet"], "_delta_log/0.json": b"{}"}, "old versions"),
        ({"_SUCCESS": b""}, "no files of data"),
    ],
)
def test_a_folder_that_is_not_one_table_says_why(read, tmp_path, files, cause):
    with pytest.raises(InputError, match=cause):
        read(folder(tmp_path, files))
