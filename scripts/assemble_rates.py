"""Join a medium's solved tiles into its rate table."""

from mesocrowd.lattice.summary import summary
from mesocrowd.pipeline.job import Job, log
from mesocrowd.pipeline.tiles import problem_of, source_keys
from mesocrowd.tables import read_table


def main(job: Job) -> None:
    recipe = job.params["recipe"]
    tiles = map(read_table, job.inputs[len(source_keys(recipe)) :])
    with job.computing():
        rates = problem_of(recipe, job.inputs).assemble(tiles)
    tell = log.info if rates.table["converged"].all() else log.warning
    tell("%s:\n%s", job.wildcards["medium"], summary(rates))
    job.write("rates", rates.table, rates.about)
