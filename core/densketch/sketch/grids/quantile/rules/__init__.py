"""Rules between columns, such as total = price * quantity, found when a grid is fitted.

Start at `formula.py`, which says what a rule is, and then `finding.py`. `search.py` finds relations,
`proposals.py` and `rates.py` make formulas, `evidence.py` judges them, and `choosing.py` picks among them.
"""
