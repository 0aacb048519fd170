"""Save a figure as a job's outputs."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from mesocrowd.pipeline.job import Job
from mesocrowd.plots.style import COLOURS, use_theme, write_figure
from mesocrowd.tables import FORMAT_VERSION

use_theme()  # every figure script imports this module


def publish(job: Job, figure: Figure, plotted: pd.DataFrame | Mapping[str, pd.DataFrame]) -> None:
    """Write the outputs `pdf` and `png`, and the plotted data to `csv`.

    Several tables go end to end, with their names in the column `series`. The figure is labelled
    as a preview if the rule's parameter `preview` is true.
    """
    if job.params.get("preview"):
        figure.suptitle("PREVIEW: small samples", color=COLOURS[1], fontweight="bold")
    write_figure(figure, job.output.pdf)
    write_figure(figure, job.output.png)
    if isinstance(plotted, Mapping):
        plotted = pd.concat(plotted, names=["series"]).reset_index("series")
    plotted.assign(format_version=FORMAT_VERSION).to_csv(job.output.csv, index=False)
