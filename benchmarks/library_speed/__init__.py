"""The library's speed on one core, beside rivals in the same run: `python -m benchmarks.library_speed`."""
