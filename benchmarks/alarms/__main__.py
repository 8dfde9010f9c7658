import argparse
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from benchmarks.alarms.cost import cost_line
from benchmarks.alarms.replay import replay
from benchmarks.alarms.streams import STREAMS


def main() -> None:
    parser = argparse.ArgumentParser(description="False alarms and planted incidents on real streams.")
    parser.add_argument("data", type=Path, help="the folder of public data sets")
    parser.add_argument("--streams", nargs="*", choices=STREAMS, default=list(STREAMS))
    parser.add_argument(
        "--parts", nargs="+", choices=(parts := ["history", "evidently", "cost"]), default=parts
    )
    parser.add_argument("--trials", type=int, default=40, help="windows of each stream to try things on")
    arguments = parser.parse_args()
    for name in arguments.streams:
        stream = STREAMS[name](arguments.data)
        if "history" in arguments.parts:
            outcome = replay(stream, arguments.trials)
            unusual = [(start, each.findings[0]) for start, each in outcome.verdicts.items() if each.unusual]
            print(
                f"{name}: {len(unusual) / len(outcome.verdicts):.1%} of {len(outcome.verdicts)} are unusual"
            )
            print(
                "  ",
                "; ".join(f"{k} {np.mean(v):.0%} of {len(v)}" for k, v in sorted(outcome.caught.items())),
            )
            for start, finding in sorted(unusual, key=lambda each: -each[1].score)[:3]:
                print(f"   {datetime.fromtimestamp(start, UTC):%Y-%m-%d %H:%M} {finding.text}", flush=True)
        if "evidently" in arguments.parts and len(stream.numeric) == len(stream.columns):
            from benchmarks.alarms.rival import evidently_rates  # It takes seconds to import.

            column, half = evidently_rates(stream, arguments.trials)
            print(f"{name}: Evidently flags a column in {column:.0%}, half of them in {half:.0%}", flush=True)
    if "cost" in arguments.parts:
        print(*map(cost_line, (10, 784)), sep="\n")


main()
