"""The `densketch` command."""
