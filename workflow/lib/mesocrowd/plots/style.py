"""The look that all figures share, and how they are saved."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import matplotlib as mpl
import numpy as np
import seaborn as sns
from matplotlib.figure import Figure

# Okabe and Ito's colours, which people with any colour vision can tell apart.
COLOURS = ["#0072B2", "#D55E00", "#E69F00", "#009E73", "#CC79A7", "#56B4E9", "#000000"]
MARKERS = ["o", "s", "^", "D", "v", "P", "X"]
MAP = "viridis"
RATIO = r"$\lambda_{ii}/\lambda_0$"
PHI = r"occupied fraction $\phi$"
MSD = r"MSD$/(4\gamma_0 t)$"


def use_theme() -> None:
    """Give all later figures the shared look. This is for our own processes, not a user's."""
    sns.set_theme("paper", "ticks", COLOURS, font="DejaVu Sans", rc={"legend.frameon": False})


@contextmanager
def themed() -> Iterator[None]:
    """Draw with the shared look, and leave a user's settings as they were. Also a decorator."""
    with mpl.rc_context():
        use_theme()
        yield


def panels(
    rows: int, columns: int, size: tuple[float, float] = (3.4, 2.9), **options: Any
) -> tuple[Figure, Any]:
    """A figure, and its axes in reading order."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False, **options).ravel()


def entitle(axes: Sequence[Any], titles: Sequence[str]) -> None:
    """Title the panels (a), (b), …"""
    for ax, letter, title in zip(axes, ascii_lowercase, titles, strict=False):
        ax.set_title(f"({letter}) {title}", loc="left")


def line_style(number: int) -> dict[str, Any]:
    """Colour and marker together, so that neither has to carry the meaning alone."""
    count = len(COLOURS)
    return {
        "color": COLOURS[number % count],
        "marker": MARKERS[(number + number // count) % count],
        "markersize": 4,
    }


@themed()
def write_figure(figure: Figure, path: Path) -> None:
    """Save a figure in the format of its extension."""
    # Without a date, equal figures are equal files.
    dateless = {"CreationDate": None} if path.suffix == ".pdf" else None
    with open(path, "wb") as file, np.errstate(all="ignore"):
        figure.savefig(
            file, format=path.suffix[1:], dpi=150, metadata=dateless, bbox_inches="tight"
        )
