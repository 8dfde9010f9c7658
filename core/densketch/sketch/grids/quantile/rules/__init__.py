"""Rules between columns, such as total = price * quantity, found when a grid is fitted.

Start at `formula.py`, which says what a rule is. `finding.py` chooses among the formulas that `proposals.py`
makes of the relations which `search.py` finds; `evidence.py` judges them.
"""
