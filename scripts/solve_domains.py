"""Solve the local domain of each layout in a block."""

import numpy as np
import pandas as pd

from mesocrowd.geometry.box import DIRECTIONS
from mesocrowd.local.node import solve_node
from mesocrowd.pipeline.ensembles import cell_of, layouts_in
from mesocrowd.pipeline.job import Job, run
from mesocrowd.tables import read_table, write_table


def main(job: Job) -> None:
    cell, table, rows = cell_of(job.wildcards), read_table(job.input.layouts), list[dict]()
    achieved, job.seeds = table.attrs["phi_achieved"], table.attrs["seeds"]
    with job.computing():
        for seed, layout in job.progress(layouts_in(table), len(achieved)):
            rates = solve_node(
                layout, cell["h"], cell["r"], accuracy=job.params.accuracy, soft=job.params.coat
            )
            rows.append(
                cell
                | {"dimension": layout.dimension, "seed": seed, "phi_achieved": achieved[len(rows)]}
                | {"crowders": len(layout), "lambda_ii": rates.lambda_ii}
                | {"ratio": rates.lambda_ii * cell["h"] ** 2 / (2 * layout.dimension)}
                | {f"theta_{way}": rates.theta.get(way, np.nan) for way in DIRECTIONS}
                | {k: getattr(rates, k) for k in ("trapped", "error", "converged", "retries")}
            )
    write_table(job.output.samples, "samples", pd.DataFrame(rows), job.params)


if __name__ == "__main__":
    run(main)
