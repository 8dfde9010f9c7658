"""Drawing rows from a sketch.

Start at `lattice_sampler.py`, the paper's Algorithm 3. On the default grid, `sampler.py` takes the joint
distribution from the bins and corrects it with the exact totals.
"""

from densketch.sketch.sampling.sampler import Sampler

__all__ = ["Sampler"]
