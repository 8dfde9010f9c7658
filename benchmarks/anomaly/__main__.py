import argparse
from pathlib import Path

from benchmarks import anomaly
from benchmarks.anomaly import likelihood, ranking

PARTS = {"ranking": ranking.table, "grids": ranking.grids_table, "likelihood": likelihood.table}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.anomaly", description=anomaly.__doc__)
    parser.add_argument("data", type=Path, help="the folder of data sets, with ADBench's in anomaly/")
    parser.add_argument("part", choices=PARTS)
    arguments = parser.parse_args()
    for line in PARTS[arguments.part](arguments.data):
        print("|", " | ".join(line), "|", flush=True)


if __name__ == "__main__":
    main()
