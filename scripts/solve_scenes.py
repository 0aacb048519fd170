"""Solve the small geometries of Figs. 3.1 to 3.3."""

from mesocrowd.pipeline.job import Job
from mesocrowd.study.scenes import solve_scenes


def main(job: Job) -> None:
    with job.computing():
        tables = solve_scenes()
    for output, (kind, table) in enumerate(tables.items()):
        job.write(kind, table, output=output)
