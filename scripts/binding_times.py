"""Binding times for one intrinsic rate, by first-step analysis and by the SSA."""

from mesocrowd.pipeline.job import Job, run
from mesocrowd.study.binding_times import slow_voxel_times
from mesocrowd.tables import write_table


def main(job: Job) -> None:
    settings, k_r = job.params.settings, float(job.wildcards.k_r)
    with job.computing():
        table = slow_voxel_times(settings, k_r, job.params.trajectories)
    write_table(job.output.times, "binding", table, settings)


if __name__ == "__main__":
    run(main)
