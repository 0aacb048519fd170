"""Draw the README's picture, and the made-up mask that its example reads.

Run it from the repository's root: ./run python docs/figures/overview.py
"""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from PIL import Image, ImageDraw
from scipy.sparse.linalg import expm_multiply

import mesocrowd
from mesocrowd.plots.style import panels, themed, write_figure

HERE = Path(__file__).parent
# The README's command, in µm and seconds.
WIDTH, HEIGHT, PIXEL = 8, 6, 0.02
H, TRACER_RADIUS, GAMMA0 = 0.25, 0.005, 10
RELEASE, TIME = (4.0, 3.0), 0.1


def draw_cytoplasm() -> Image.Image:
    """Vesicles that crowd towards the right, two mitochondria and a curved membrane sheet."""
    image = Image.new("L", (round(WIDTH / PIXEL), round(HEIGHT / PIXEL)))
    pen, rng = ImageDraw.Draw(image), np.random.default_rng(0)
    for _ in range(900):
        x, y, radius = image.width * rng.power(2.2), rng.uniform(0, image.height), rng.uniform(2, 4)
        pen.ellipse([x - radius, y - radius, x + radius, y + radius], fill=255)
    pen.ellipse([30, 35, 120, 70], fill=255)
    pen.ellipse([50, 205, 85, 280], fill=255)
    pen.arc([160, 65, 330, 235], start=115, end=245, fill=255, width=4)
    return image


def show(ax: Axes, table: pd.DataFrame, values: pd.Series, label: str, **colours: Any) -> None:
    """A map by voxel. The sides of a voxel that a wall cuts are averaged by their volume."""
    sums = table.assign(weighted=values * table["volume"]).groupby(["y", "x"])
    grid = (sums["weighted"].sum() / sums["volume"].sum()).unstack()
    mesh = ax.pcolormesh(grid.columns, grid.index, grid, vmin=0, **colours)
    ax.figure.colorbar(mesh, ax=ax, label=label, location="bottom", shrink=0.7)


@themed()
def main() -> None:
    """Write cell.png and overview.png beside this file."""
    image = draw_cytoplasm()
    image.save(HERE / "cell.png", optimize=True)
    layout = mesocrowd.read_layout(HERE / "cell.png", pixel_size=PIXEL)
    box = [0, WIDTH, 0, HEIGHT]
    rates = mesocrowd.compute_rates(
        layout, box, H, TRACER_RADIUS, gamma0=GAMMA0, scheme="conservative"
    )
    table = rates.table
    at_release = table["volume"] * (table[["x", "y"]] == list(RELEASE)).all(axis=1)
    shares = expm_multiply(TIME * rates.matrix(), (at_release / at_release.sum()).to_numpy())

    figure, axes = panels(1, 3, (3.6, 3.7), sharey=True)
    diffusivity = table[["diffusivity_x", "diffusivity_y"]].mean(axis=1)
    show(axes[1], table, diffusivity, "local diffusivity (µm²/s)", cmap="viridis", vmax=GAMMA0)
    show(axes[2], table, shares / table["volume"], "share per µm² of free space", cmap="Oranges")
    axes[2].plot(*RELEASE, "w+", markersize=9, markeredgewidth=1.5)
    titles = [
        "In: a segmented image (obstacles dark)",
        "Out: jump rates, shown as a diffusion map",
        f"Then: molecules {1000 * TIME:g} ms after release at +",
    ]
    for ax, title, opacity in zip(axes, titles, (0.85, 0.0, 0.4), strict=True):
        black = np.zeros((image.height, image.width, 3))
        obstacles = np.dstack([black, opacity * (np.asarray(image) > 0)])
        ax.imshow(obstacles, extent=(0, WIDTH, HEIGHT, 0), zorder=1.5)
        ax.set(title=title, xlabel="x (µm)", xlim=(0, WIDTH), ylim=(HEIGHT, 0))
    axes[0].set_ylabel("y (µm)")
    write_figure(figure, HERE / "overview.png")


if __name__ == "__main__":
    main()
