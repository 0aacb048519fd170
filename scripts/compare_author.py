"""Our ensemble under Meinecke's placement, beside her own numbers."""

from mesocrowd.pipeline.job import Job
from mesocrowd.study.published import AUTHOR_MEAN, AUTHOR_SD


def main(job: Job) -> None:
    columns = ["phi", "phi_achieved", "samples", "mean", "se", "sd", "sd_se"]
    ours = job.table("summary")[columns]
    job.write("author", ours.assign(author_mean=AUTHOR_MEAN, author_sd=AUTHOR_SD))
