"""Delimited text, as people and spreadsheets save it.

Start at `csv_file.py`. `csv_layout.py` finds the table in the text, and `csv_records.py` sets aside its
footer and totals.
"""
