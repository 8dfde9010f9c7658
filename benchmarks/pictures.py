"""Saving a figure as a PNG small enough to commit."""

import io
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image


def save_picture(figure: Figure, path: Path) -> None:
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=100)
    path.parent.mkdir(parents=True, exist_ok=True)
    with Image.open(drawn) as picture:
        picture.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(path, optimize=True)
