"""The long-time diffusivity among spheres with a potential: on the lattice, and resolved."""

from mesocrowd.pipeline.job import Job, run
from mesocrowd.study.interactions import diffusivities
from mesocrowd.tables import write_table


def main(job: Job) -> None:
    with job.computing():
        found = diffusivities(job.params.settings, **job.params.case)
    job.seeds = [job.params.settings["seed"]] * 2
    write_table(job.output.diffusivities, "potentials", found)


if __name__ == "__main__":
    run(main)
