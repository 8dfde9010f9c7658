"""The commands. Each imports numpy, Kafka and the like only when it runs, so that --help is quick.

Start at `services.py`, the shortest. A command's docstring is its help.
"""
