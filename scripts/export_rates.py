"""Write a rate table in another program's format."""

from mesocrowd.lattice.rates import read_rates
from mesocrowd.pipeline.job import Job


def main(job: Job) -> None:
    read_rates(job.inputs[0]).export(job.outputs[0])
