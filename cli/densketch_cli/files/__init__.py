"""Reading the files that people have, in constant memory, and writing results.

Start at `reading.py`, which hands a file to `csv/`, `json/` or `binary/`. Results leave through `output/`.
"""
