import argparse
import os
import tempfile
from itertools import chain
from pathlib import Path


def main() -> None:
    # BLAS reads these when numpy is imported. Every figure is for one core.
    os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", VECLIB_MAXIMUM_THREADS="1")
    from benchmarks.library_speed.table import table_rows
    from benchmarks.library_speed.timing import markdown
    from benchmarks.speed import ingest, serving, watching
    from benchmarks.speed.stage import open_stage
    from densketch_consumer.decode import compile_kernels

    parts = {
        "orders": ingest.order_rows,
        "flat": ingest.flat_rows,
        "registry": ingest.registry_rows,
        "packed": ingest.packed_rows,
        "watching": watching.watching_rows,
        "scaling": ingest.scaling_rows,
        "snapshots": ingest.snapshot_rows,
        "memory": ingest.memory_rows,
        "start": serving.start_rows,
        "requests": serving.request_rows,
        "quix": ingest.quix_rows,
    }
    parser = argparse.ArgumentParser(description="Time densketch beside its rivals; prints Markdown tables.")
    parser.add_argument("data", type=Path, nargs="?", help="a folder with skin.npz and kdd99.npz")
    parser.add_argument("--only", nargs="+", choices=[*parts, "library"])
    parser.add_argument("--smoke", action="store_true", help="the smallest size; its figures mean nothing")
    arguments = parser.parse_args()
    left_out = ("scaling", "memory", "quix") if arguments.smoke else ()
    names = arguments.only or [name for name in (*parts, "library") if name not in left_out]
    if chosen := [parts[name] for name in names if name in parts]:
        compile_kernels()
        with tempfile.TemporaryDirectory() as folder, open_stage(Path(folder), arguments.smoke) as stage:
            for line in markdown(chain.from_iterable(part(stage) for part in chosen)):
                print(line, flush=True)
    if "library" in names:
        print()
        for line in markdown(table_rows(arguments.data, smoke=arguments.smoke)):
            print(line, flush=True)


main()
