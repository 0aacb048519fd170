"""Solve the small geometries of Figs. 3.1 to 3.3."""

from mesocrowd.pipeline.job import Job, run
from mesocrowd.study.scenes import solve_scenes
from mesocrowd.tables import write_table


def main(job: Job) -> None:
    with job.computing():
        tables = solve_scenes()
    for kind, table in tables.items():
        write_table(job.output[kind], kind, table)


if __name__ == "__main__":
    run(main)
