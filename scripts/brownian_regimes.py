"""Brownian trajectories in a periodic medium, for Fig. 6.3."""

from mesocrowd.pipeline.job import Job, run
from mesocrowd.study.regimes import regimes
from mesocrowd.tables import write_table


def main(job: Job) -> None:
    with job.computing():
        tables = regimes(job.params.settings)
    job.seeds = [0, 0]
    for name, kind in (("msd", "regimes"), ("path", "path"), ("shapes", "shapes")):
        write_table(job.output[name], kind, tables[kind], job.params.settings)


if __name__ == "__main__":
    run(main)
