import argparse
import os
from pathlib import Path


def main() -> None:
    # BLAS reads these when numpy is imported. Every figure is for one core.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", VECLIB_MAXIMUM_THREADS="1")
    from benchmarks.library_speed.table import PARTS, table_rows
    from benchmarks.library_speed.timing import markdown

    parser = argparse.ArgumentParser(
        description="Time the library beside its rivals; prints a Markdown table."
    )
    parser.add_argument("data", type=Path, nargs="?", help="a folder with skin.npz and kdd99.npz")
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    arguments = parser.parse_args()
    for line in markdown(table_rows(arguments.data, arguments.only)):
        print(line, flush=True)


main()
