"""The exact part of a sketch: each column alone, and the products of pairs.

Start at `totals.py`, which counts. `summary.py` shows the totals to users.

Released small sketches are read through `cells.py`, `moments.py` and `profile.py`, so a change in what those
three compute changes what stored files mean. `raking.py` and `ordering.py` serve the sampler and the writer
of small sketches; no reader uses them, and they may be tuned.
"""
