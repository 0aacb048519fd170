"""Four lattice models of one layout, beside the resolved medium."""

from mesocrowd.geometry.readers import read_layout
from mesocrowd.lattice.rates import read_rates
from mesocrowd.pipeline.job import Job
from mesocrowd.study.validation import Case, compare


def main(job: Job) -> None:
    layout, exit_time, conservative = job.inputs
    case = Case(
        job.params["case"], read_layout(layout), read_rates(exit_time), read_rates(conservative)
    )
    with job.computing():
        table = compare(case)
    job.write("comparisons", table)
