"""Each species' mean total over time, with a curve for each point of a model's sweep."""

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots.simulation import sweep_figure
from mesocrowd.tables import read_table


def main(job: Job) -> None:
    sweep = read_table(job.input.sweep)
    publish(job, *sweep_figure(sweep, sweep.attrs))


if __name__ == "__main__":
    run(main)
