"""Fig. 6.2: the standard deviation of the jump rates."""

from mesocrowd.pipeline.job import Job
from mesocrowd.plots.ensembles import against_phi, legend_below
from mesocrowd.plots.style import publish


def main(job: Job) -> None:
    summary = job.table("summary")
    figure, _, shown = against_phi(summary[summary["r"].isin(job.params["r"])], "sd")
    legend_below(figure)
    publish(job, figure, shown)
