"""Draw the crowders around one node, for a block of seeds."""

import numpy as np
import pandas as pd

from mesocrowd.geometry.layout import Layout
from mesocrowd.pipeline.ensembles import cell_of
from mesocrowd.pipeline.job import Job, run
from mesocrowd.pipeline.samples import draw_sample
from mesocrowd.tables import write_table


def main(job: Job) -> None:
    cell, seeds, shape = cell_of(job.wildcards), job.block("seed"), job.params.shape
    with job.computing():
        drawn = [
            draw_sample(cell, shape, seed, job.params.coat)
            for seed in job.progress(seeds, len(seeds))
        ]
    layouts = [sample.layout for sample in drawn]
    rows = {"seed": np.repeat(seeds, list(map(len, layouts)))} | Layout.joined(layouts).columns
    job.seeds = [seeds[0], seeds[-1]]
    about = {"seeds": job.seeds, "definition": shape, "phi_achieved": [a.phi for a in drawn]}
    write_table(job.output.layouts, "layouts", pd.DataFrame(rows), cell | about)


if __name__ == "__main__":
    run(main)
