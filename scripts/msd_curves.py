"""The MSD curves of one medium, each marked with the panel of Fig. 6.4 that shows it."""

import numpy as np
import pandas as pd

from mesocrowd.lattice.rates import read_rates, walk_of
from mesocrowd.pipeline.job import Job, run
from mesocrowd.study.spreading import msd_curve, msd_runs
from mesocrowd.tables import write_table


def main(job: Job) -> None:
    case, settings, curves = job.params.case, job.params.settings, []
    walk = walk_of(read_rates(job.input.rates))
    with job.computing():
        for panel, (x, y), gamma0 in msd_runs(case, settings):
            curve = msd_curve(walk, np.array([x, y]), gamma0, settings["mass"])
            curves.append(curve.assign(panel=panel, **case, start_x=x, start_y=y, gamma0=gamma0))
    write_table(job.output.curves, "msd", pd.concat(curves))


if __name__ == "__main__":
    run(main)
