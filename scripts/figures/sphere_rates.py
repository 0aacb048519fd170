"""Fig. 6.1 in three dimensions, with Maxwell's dilute limit for a point tracer."""

import numpy as np

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots.ensembles import against_phi, legend_below
from mesocrowd.tables import read_table


def main(job: Job) -> None:
    figure, axes, shown = against_phi(read_table(job.input.summary))
    phi = np.linspace(0, shown["phi"].max())
    if (1.0, 0.0) in axes:
        axes[1.0, 0.0].plot(
            phi, 1 / (1 + phi / 2), ":", color="0.3", label=r"Maxwell, $1/(1+\phi/2)$"
        )
    legend_below(figure)
    publish(job, figure, shown)


if __name__ == "__main__":
    run(main)
