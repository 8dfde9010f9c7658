"""Does History raise an alarm when it should, and only then? Run `python -m benchmarks.alarms DATA`."""
