"""Average the models' errors over the layouts."""

from mesocrowd.pipeline.job import Job, run
from mesocrowd.study.validation import summary
from mesocrowd.tables import read_table, write_table


def main(job: Job) -> None:
    write_table(job.output.summary, "validation", summary(read_table(job.input.comparisons)))


if __name__ == "__main__":
    run(main)
