"""Drawing from a sketch on a QuantileGrid: bins give the joint, and exact totals correct it."""

from densketch.sketch.sampling.sampler import Sampler

__all__ = ["Sampler"]
