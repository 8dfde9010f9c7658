"""The commands. Each imports numpy, Kafka and the like only when it runs, so that --help is quick."""
