"""The overview of a sweep: mean jump rates against φ."""

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots.ensembles import against_phi, legend_below
from mesocrowd.tables import read_table


def main(job: Job) -> None:
    figure, _, shown = against_phi(read_table(job.input.summary))
    legend_below(figure)
    publish(job, figure, shown)


if __name__ == "__main__":
    run(main)
