"""The kernel that makes rows of tokens and numbers."""

from typing import Any

import numpy as np

from densketch.sketch.kernels.compiled import hot_kernel
from densketch_consumer.decode.bulk.kernels import tables as t

_u = np.uint64


@hot_kernel
def fill(nodes: Any, found: Any, meanings: Any, rows: Any, forms: Any) -> tuple[int, int]:
    """Unmarks the declined rows and writes the others, with no gaps. Gives their number and all their flags.

    `meanings` are each token's flags, value and digest. `forms` gets the sums of the odd tokens' digests.
    """
    tokens, numbers, taken = found
    flags, values, digests = meanings
    kept = flags_kept = 0
    for row in range(len(taken)):
        if not taken[row]:
            continue
        seen = 0
        for form in range(forms.shape[1]):
            forms[kept, form] = 0
        for node in range(len(nodes)):
            token, column = _u(tokens[row, node]), nodes[node, t.COLUMN]
            flag = flags[token]
            seen |= flag
            if column >= 0:
                rows[_u(kept), _u(column)] = numbers[row, node] if flag & t.MEASURED else values[token]
            # A key is absent only from a container that is there.
            if flag & t.IS_ODD and flags[_u(tokens[row, _u(nodes[node, t.PARENT])])] & t.CONTAINS:
                forms[_u(kept), _u(nodes[node, t.FORM])] += digests[token]
        taken[row] = seen & (t.DECLINES | t.SUFFICES) == t.SUFFICES
        if taken[row]:
            kept, flags_kept = kept + 1, flags_kept | seen
    return kept, flags_kept
