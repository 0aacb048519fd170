"""The MSD among crowders that are redrawn every τ."""

from mesocrowd.pipeline.job import Job, run
from mesocrowd.study.moving_crowders import BATCHES, msd
from mesocrowd.tables import write_table


def main(job: Job) -> None:
    with job.computing():
        table = msd(job.params.settings, float(job.wildcards.tau), job.input.samples)
    job.seeds = [0, 3 * BATCHES - 1]
    write_table(job.output.msd, "moving", table)


if __name__ == "__main__":
    run(main)
