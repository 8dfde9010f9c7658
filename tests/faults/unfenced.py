"""Runs the densketch command with the fence cut out of the Lua scripts, to show that the harness can fail."""

import runpy

from densketch.store import scripts


def remove_fence() -> None:
    fence = scripts.FENCE
    assert fence in scripts.WRITE, "the snapshot script no longer embeds FENCE"
    for name, source in list(vars(scripts).items()):
        if name.isupper() and isinstance(source, str):
            setattr(scripts, name, source.replace(fence, "\n"))


if __name__ == "__main__":
    remove_fence()
    runpy.run_module("densketch_cli", run_name="__main__")
