"""Starting and stopping processes: children, embedded servers, the Redis of `run`, and signals.

Start at `child_process.py`.
"""
