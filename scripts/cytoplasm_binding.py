"""Binding times in a block of model cytoplasm, with Fig. 6.6's constants scaled to the block."""

import pandas as pd

from mesocrowd.lattice.rates import read_rates, walk_of
from mesocrowd.pipeline.job import Job, run
from mesocrowd.study.binding_times import block_times
from mesocrowd.tables import write_table


def main(job: Job) -> None:
    frames = []
    for rates in map(read_rates, (job.input.exit_time, job.input.conservative)):
        side, gamma0 = rates.about["box"][1], rates.about["gamma0"]
        for k_r in job.params.k_r:
            constants = k_r * gamma0 * side, job.params.sigma * side
            with job.computing():
                times = block_times(walk_of(rates), gamma0, *constants, job.params.targets)
            frames.append(times.assign(scheme=rates.about["scheme"], scaled_k_r=k_r))
    write_table(job.output.times, "block_binding", pd.concat(frames))


if __name__ == "__main__":
    run(main)
