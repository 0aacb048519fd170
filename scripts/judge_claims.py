"""Test each of the paper's findings on the computed tables."""

from mesocrowd.pipeline.job import Job
from mesocrowd.study.claims import judge
from mesocrowd.tables import FORMAT_VERSION, read_table


def main(job: Job) -> None:
    tables = {table.attrs["kind"]: table for table in map(read_table, job.inputs)}
    claims = judge(tables, job.params["spread_r"]).assign(preview=job.params["preview"])
    job.write("claims", claims)
    claims.assign(format_version=FORMAT_VERSION).to_csv(
        job.outputs[1], index=False, float_format="%.3g"
    )
