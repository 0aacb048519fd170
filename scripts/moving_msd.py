"""The MSD among crowders that are redrawn every τ."""

from mesocrowd.pipeline.job import Job
from mesocrowd.study.moving_crowders import BATCHES, msd


def main(job: Job) -> None:
    with job.computing():
        table = msd(job.params["settings"], float(job.wildcards["tau"]), job.inputs[0])
    job.seeds = [0, 3 * BATCHES - 1]
    job.write("moving", table)
