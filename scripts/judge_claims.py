"""Test each of the paper's findings on the computed tables."""

from mesocrowd.pipeline.job import Job, run
from mesocrowd.study.claims import judge
from mesocrowd.tables import FORMAT_VERSION, read_table, write_table


def main(job: Job) -> None:
    tables = {name: read_table(path) for name, path in job.input.items()}
    claims = judge(tables, job.params.spread_r).assign(preview=job.params.preview)
    write_table(job.output.claims, "claims", claims)
    claims.assign(format_version=FORMAT_VERSION).to_csv(
        job.output.csv, index=False, float_format="%.3g"
    )


if __name__ == "__main__":
    run(main)
