"""Starting and stopping processes: children, embedded servers and signals.

Start at `child_process.py`.
"""
