"""Put tables of one kind end to end."""

from mesocrowd.pipeline.job import Job
from mesocrowd.tables import read_about


def main(job: Job) -> None:
    about = read_about(job.inputs[0])
    job.write(about["kind"], job.table(about["kind"]), about)
