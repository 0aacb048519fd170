"""Reaction rates and the equilibrium in one medium: on two lattices, and resolved."""

from mesocrowd.pipeline.job import Job, run
from mesocrowd.study.reaction_rates import compare
from mesocrowd.tables import write_table


def main(job: Job) -> None:
    with job.computing():
        ratios = compare(job.params.settings, **job.params.case)
    job.seeds = [job.params.settings["seed"]] * 2
    write_table(job.output.ratios, "kinetics", ratios)


if __name__ == "__main__":
    run(main)
