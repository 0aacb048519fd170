"""Write a rate table in another program's format."""

from mesocrowd.lattice.rates import read_rates
from mesocrowd.pipeline.job import Job, run


def main(job: Job) -> None:
    read_rates(job.input.rates).export(job.output.exported)


if __name__ == "__main__":
    run(main)
