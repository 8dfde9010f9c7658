"""Real Kafka, Redis and densketch services for tests and benchmarks, all on loopback."""
