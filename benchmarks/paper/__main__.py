import argparse
from pathlib import Path

from benchmarks import paper
from benchmarks.paper import compression, digits, mixture

PARTS = ("mixture", "digits", *compression.CLAIMS)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=paper.__doc__)
    parser.add_argument("data", type=Path, help="the folder of data sets")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--pictures", type=Path, default=Path("build/paper"), help="where pictures go")
    parser.add_argument("--kept", type=Path, help="keep trials in this folder, and do not run them again")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {min(unknown)!r}")
    parts = arguments.parts or PARTS
    tables = []
    if "mixture" in parts:
        tables.append(mixture.table(arguments.pictures))
    if "digits" in parts:
        tables.append(digits.table(arguments.data, arguments.pictures))
    if datasets := [part for part in parts if part in compression.CLAIMS]:
        tables.append(compression.table(arguments.data, datasets, arguments.kept, arguments.pictures))
    for table in tables:
        print()
        for line in table:
            print("|", " | ".join(line), "|", flush=True)


if __name__ == "__main__":
    main()
