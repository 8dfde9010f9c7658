import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.alarms.cost import cost_table
from benchmarks.alarms.replay import Outcome, replay
from benchmarks.alarms.streams import STREAMS
from benchmarks.alarms.tables import tables


def play(name: str, arguments: argparse.Namespace) -> Outcome:
    stream = STREAMS[name](arguments.data)
    outcome = replay(stream, arguments.trials) if "history" in arguments.parts else Outcome()
    if "evidently" in arguments.parts:
        from benchmarks.alarms.rival import evidently_rates  # It takes seconds to import.

        outcome.evidently = evidently_rates(stream, arguments.rival_windows)
    return outcome


def main() -> None:
    parser = argparse.ArgumentParser(description="False alarms and planted incidents on real streams.")
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--streams", nargs="*", choices=STREAMS, default=list(STREAMS))
    parser.add_argument(
        "--parts", nargs="+", choices=(parts := ["history", "evidently", "cost"]), default=parts
    )
    parser.add_argument("--trials", type=int, default=40, help="windows of each stream to plant things in")
    parser.add_argument("--rival-windows", type=int, default=20, help="windows of each stream for Evidently")
    arguments = parser.parse_args()
    with ProcessPoolExecutor(2) as pool:
        jobs = {name: pool.submit(play, name, arguments) for name in arguments.streams}
        print(*tables({name: job.result() for name, job in jobs.items()}), sep="\n\n", flush=True)
    if "cost" in arguments.parts:
        print("", cost_table(), sep="\n")


if __name__ == "__main__":
    main()
