"""A medium's crowders over its diffusion map."""

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.pipeline.tiles import problem_of
from mesocrowd.plots.diffusion_map import diffusion_map
from mesocrowd.tables import read_table


def main(job: Job) -> None:
    table, medium = read_table(job.input.rates), problem_of(job.params.recipe, job.input).medium
    publish(job, *diffusion_map(table, table.attrs, medium))


if __name__ == "__main__":
    run(main)
