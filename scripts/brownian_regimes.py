"""Brownian trajectories in a periodic medium, for Fig. 6.3."""

from mesocrowd.pipeline.job import Job
from mesocrowd.study.regimes import regimes


def main(job: Job) -> None:
    with job.computing():
        tables = regimes(job.params["settings"])
    job.seeds = [0, 0]
    for output, (kind, table) in enumerate(tables.items()):
        job.write(kind, table, job.params["settings"], output)
