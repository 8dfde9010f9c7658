"""A stream's whole life: backups, changes, rebuilds and deletion, on real servers and in this process."""
