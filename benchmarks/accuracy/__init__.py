"""How good are samples, per byte, beside a random sample? Run `python -m benchmarks.accuracy DATA`."""
