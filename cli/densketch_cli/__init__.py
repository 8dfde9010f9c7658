"""The `densketch` command.

Start at `main.py`, which lists the `commands/`. `configuration/` gives them their settings.
"""
