"""The master equation among small rods and among long bars, for Fig. 6.5."""

import pandas as pd

from mesocrowd.lattice.rates import read_rates, walk_of
from mesocrowd.pipeline.job import Job, run
from mesocrowd.study.spreading import distributions
from mesocrowd.tables import write_table


def main(job: Job) -> None:
    time = job.params.time
    with job.computing():
        frames = [
            distributions(walk_of(read_rates(path)), time).assign(medium=medium, time=time)
            for medium, path in job.input.items()
        ]
    write_table(job.output.distributions, "distributions", pd.concat(frames))


if __name__ == "__main__":
    run(main)
