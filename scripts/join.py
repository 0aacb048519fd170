"""Put tables of one kind end to end."""

import pandas as pd

from mesocrowd.pipeline.job import Job, run
from mesocrowd.tables import read_about, read_table, write_table


def main(job: Job) -> None:
    about = read_about(job.input.parts[0])
    rows = pd.concat(map(read_table, job.input.parts))
    write_table(job.output.joined, about["kind"], rows, about)


if __name__ == "__main__":
    run(main)
