"""The library's speed on one core, beside its rivals in the same run: `python -m benchmarks.library_speed`."""
