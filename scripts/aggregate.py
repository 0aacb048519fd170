"""Gather a sweep's blocks into one row a sample and one row a cell, a cell at a time."""

from collections.abc import Iterator

import pandas as pd

from mesocrowd.pipeline.ensembles import by_cell, summary_of
from mesocrowd.pipeline.job import Job, log
from mesocrowd.tables import read_table


def main(job: Job) -> None:
    seeds, summaries = job.params["seeds"], []

    def cells() -> Iterator[pd.DataFrame]:
        for cell in by_cell(map(read_table, job.progress(job.inputs, len(job.inputs))), seeds):
            summaries.append(summary_of(cell))
            yield cell

    job.seeds = [0, seeds - 1]
    job.write("samples", cells())
    job.write("summary", summary := pd.DataFrame(summaries), output=1)
    if count := summary["unconverged"].sum():
        log.warning("%d samples did not converge; see the column `converged`.", count)
