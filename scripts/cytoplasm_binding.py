"""Binding times in a block of model cytoplasm, with Fig. 6.6's constants scaled to the block."""

import pandas as pd

from mesocrowd.lattice.rates import read_rates
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots.shapes import layout_in
from mesocrowd.study.cytoplasm_binding import block_times
from mesocrowd.tables import read_table, write_table


def main(job: Job) -> None:
    layout, frames = layout_in(read_table(job.input.layout)), []
    for rates in map(read_rates, (job.input.exit_time, job.input.conservative)):
        side, gamma0 = rates.about["box"][1], rates.about["gamma0"]
        scaled = {k_r * gamma0 * side: k_r for k_r in job.params.k_r}
        sigma = job.params.sigma * side
        with job.computing():
            times = block_times(rates, layout, list(scaled), sigma, job.params.targets)
        frames.append(
            times.assign(scheme=rates.about["scheme"], scaled_k_r=times["k_r"].map(scaled))
        )
    write_table(job.output.times, "block_binding", pd.concat(frames))


if __name__ == "__main__":
    run(main)
