"""The experiments of Desai, Coleman and Shrivastava. Run `python -m benchmarks.paper DATA`."""
