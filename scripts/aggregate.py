"""Gather a sweep's blocks into one row a sample and one row a cell, a cell at a time."""

from collections.abc import Iterator

import pandas as pd

from mesocrowd.pipeline.ensembles import by_cell, summary_of
from mesocrowd.pipeline.job import Job, log, run
from mesocrowd.tables import read_table, write_table


def main(job: Job) -> None:
    blocks, seeds, summaries = job.input.blocks, job.params.seeds, []

    def cells() -> Iterator[pd.DataFrame]:
        for cell in by_cell(map(read_table, job.progress(blocks, len(blocks))), seeds):
            summaries.append(summary_of(cell))
            yield cell

    job.seeds = [0, seeds - 1]
    write_table(job.output.samples, "samples", cells())
    summary = pd.DataFrame(summaries)
    write_table(job.output.summary, "summary", summary)
    if count := summary["unconverged"].sum():
        log.warning("%d samples did not converge; see the column `converged`.", count)


if __name__ == "__main__":
    run(main)
