"""How like the real ones generated events are, and how fast they are made. Start at `__main__.py`."""
