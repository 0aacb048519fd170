"""A reaction model's totals over time, above its concentration maps."""

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots.simulation import overview
from mesocrowd.tables import read_table


def main(job: Job) -> None:
    totals, maps = read_table(job.input.totals), read_table(job.input.maps)
    publish(job, *overview(totals, maps, maps.attrs))


if __name__ == "__main__":
    run(main)
