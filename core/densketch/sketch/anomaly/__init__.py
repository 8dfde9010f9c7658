"""How unusual a record is, and which columns make it so, from a sketch alone.

Start at `model.py`. It judges a record's values together (`joint.py`), against rows drawn from the sketch,
and one by one (`rarity.py`), against the exact marginals.
"""

from densketch.sketch.anomaly.model import AnomalyModel

__all__ = ["AnomalyModel"]
