"""Average the models' errors over the layouts."""

from mesocrowd.pipeline.job import Job
from mesocrowd.study.validation import summary


def main(job: Job) -> None:
    job.write("validation", summary(job.table("comparisons")))
