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
    parser.add_argument("data", type=Path, nargs="?", help="a folder with kdd99.npz")
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--smoke", action="store_true", help="only show that it runs: tiny sizes, no rivals")
    arguments = parser.parse_args()
    for line in markdown(table_rows(arguments.data, arguments.only, arguments.smoke)):
        print(line, flush=True)


main()
