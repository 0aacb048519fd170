"""The mean squared displacement under transient binding: on the lattice, and resolved."""

from mesocrowd.pipeline.job import Job, run
from mesocrowd.study.interactions import displacements
from mesocrowd.tables import write_table


def main(job: Job) -> None:
    with job.computing():
        found = displacements(job.params.settings, float(job.wildcards["kappa"]))
    job.seeds = [job.params.settings["seed"]] * 2
    write_table(job.output.displacements, "transient_binding", found)


if __name__ == "__main__":
    run(main)
