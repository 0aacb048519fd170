"""Solve the local problems of a block of a lattice's tiles."""

import pandas as pd

from mesocrowd.pipeline.job import Job, log
from mesocrowd.pipeline.tiles import problem_of


def main(job: Job) -> None:
    problem, numbers = problem_of(job.params["recipe"], job.inputs), job.block("tiles")
    for note in problem.about["notes"]:
        log.info("%s", note)
    with job.computing():
        solved = [
            problem.scheme.solve(problem.grid.tiles[number]).assign(tile=number)
            for number in job.progress(numbers, len(numbers))
        ]
    job.write("tiles", pd.concat(solved))
