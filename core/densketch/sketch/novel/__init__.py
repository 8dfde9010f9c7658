"""Rows like a stream's records that are none of them: column after column, each from a crowd of records.

Start at `sampler.py`. `crowds.py` hides rare values, `conditional.py` draws a column given the earlier ones
from the leaves of a tree (`tree.py`), `ruled.py` keeps the rules, and `copies.py` thins out rows that fall
on a rare record.
"""

from densketch.sketch.novel.sampler import NovelSampler
from densketch.sketch.novel.tree import LEAST_LEAF as LEAST_RECORDS

__all__ = ["LEAST_RECORDS", "NovelSampler"]
