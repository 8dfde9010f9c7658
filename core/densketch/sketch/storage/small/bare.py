"""A small sketch without its configuration, which at a few hundred bytes would be most of it."""

from densketch.sketch.configuration import Configuration
from densketch.sketch.counting.contents import Contents
from densketch.sketch.naming import name_counts
from densketch.sketch.storage.frame import Kind, seal, unseal
from densketch.sketch.storage.small.axes import write_configuration
from densketch.sketch.storage.small.encoding import _Packer, encode_small
from densketch.v1.small_pb2 import SmallSketch

_FORMAT_VERSION = 2
_SPARE = 8  # an eighth more than the least buys a few bins


def encode_bare_small(config: Configuration, contents: Contents, budget: int) -> bytes:
    """As near to the budget as the sketch can get."""
    bare = SmallSketch(fingerprint=config.fingerprint, open_counts=name_counts(config))
    saved = len(seal(Kind.SMALL, write_configuration(config).SerializeToString(), _FORMAT_VERSION))
    least = len(_Packer(config, contents, 0).least()) - saved
    blob = encode_small(config, contents, saved + max(budget - bare.ByteSize(), least + least // _SPARE))
    message = SmallSketch.FromString(unseal(blob)[1])
    message.ClearField("configuration")
    message.ClearField("axes")
    message.MergeFrom(bare)
    return seal(Kind.SMALL, message.SerializeToString(deterministic=True), _FORMAT_VERSION)
