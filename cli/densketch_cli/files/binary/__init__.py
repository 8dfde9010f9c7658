"""Parquet and numpy files as tables.

Start at `parquet_file.py`.
"""
