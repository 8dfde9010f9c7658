"""python -m benchmarks.events shapes | speed | flights FLIGHTS.CSV"""

import argparse
from pathlib import Path

from benchmarks.events import shapes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["shapes", "speed", "flights"])
    parser.add_argument("file", type=Path, nargs="?", help="flights.csv of nycflights13, zipped or not")
    arguments = parser.parse_args()
    if arguments.part != "flights":
        lines = shapes.validity() if arguments.part == "shapes" else shapes.speed()
    elif arguments.file is None:
        parser.error("flights needs its file")
    else:
        from benchmarks.events.flights import table

        lines = table(arguments.file)
    for line in lines:
        print(line, flush=True)


main()
