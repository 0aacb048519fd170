"""Our ensemble under Meinecke's placement, beside her own numbers."""

from mesocrowd.pipeline.job import Job, run
from mesocrowd.study.published import AUTHOR_MEAN, AUTHOR_SD
from mesocrowd.tables import read_table, write_table


def main(job: Job) -> None:
    columns = ["phi", "phi_achieved", "samples", "mean", "se", "sd", "sd_se"]
    ours = read_table(job.input.summary)[columns]
    both = ours.assign(author_mean=AUTHOR_MEAN, author_sd=AUTHOR_SD)
    write_table(job.output.comparison, "author", both)


if __name__ == "__main__":
    run(main)
