"""A medium's crowders over its diffusion map."""

from mesocrowd.pipeline.job import Job
from mesocrowd.pipeline.tiles import problem_of
from mesocrowd.plots.diffusion_map import diffusion_map
from mesocrowd.plots.style import publish
from mesocrowd.tables import read_table


def main(job: Job) -> None:
    table, medium = read_table(job.inputs[-1]), problem_of(job.params["recipe"], job.inputs).medium
    publish(job, *diffusion_map(table, table.attrs, medium))
