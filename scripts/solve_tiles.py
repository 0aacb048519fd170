"""Solve the local problems of a block of a lattice's tiles."""

import pandas as pd

from mesocrowd.pipeline.job import Job, log, run
from mesocrowd.pipeline.tiles import problem_of
from mesocrowd.tables import write_table


def main(job: Job) -> None:
    problem, numbers = problem_of(job.params.recipe, job.input), job.block("tiles")
    for note in problem.about["notes"]:
        log.info("%s", note)
    if problem.medium.masks:
        problem.check_memory()
    with job.computing():
        solved = [
            problem.scheme.solve(problem.grid.tiles[number]).assign(tile=number)
            for number in job.progress(numbers, len(numbers))
        ]
    write_table(job.output.tiles, "tiles", pd.concat(solved))


if __name__ == "__main__":
    run(main)
