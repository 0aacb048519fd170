"""The master equation among small rods and among long bars, for Fig. 6.5."""

import pandas as pd

from mesocrowd.lattice.rates import read_rates, walk_of
from mesocrowd.pipeline.job import Job
from mesocrowd.study.spreading import distributions


def main(job: Job) -> None:
    time = job.params["time"]
    with job.computing():
        frames = [
            distributions(walk_of(read_rates(path)), time).assign(medium=medium, time=time)
            for medium, path in zip(("rods", "bars"), job.inputs, strict=True)
        ]
    job.write("distributions", pd.concat(frames))
