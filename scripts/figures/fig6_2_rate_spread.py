"""Fig. 6.2: the standard deviation of the jump rates."""

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots.ensembles import against_phi, legend_below
from mesocrowd.tables import read_table


def main(job: Job) -> None:
    summary = read_table(job.input.summary)
    figure, _, shown = against_phi(summary[summary["r"].isin(job.params.r)], "sd")
    legend_below(figure)
    publish(job, figure, shown)


if __name__ == "__main__":
    run(main)
