"""The overview of a sweep: mean jump rates against φ."""

from mesocrowd.pipeline.job import Job
from mesocrowd.plots.ensembles import against_phi, legend_below
from mesocrowd.plots.style import publish


def main(job: Job) -> None:
    figure, _, shown = against_phi(job.table("summary"))
    legend_below(figure)
    publish(job, figure, shown)
