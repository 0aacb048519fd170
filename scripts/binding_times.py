"""Binding times for one intrinsic rate, by first-step analysis and by the SSA."""

from mesocrowd.pipeline.job import Job
from mesocrowd.study.binding_times import slow_voxel_times


def main(job: Job) -> None:
    settings, k_r = job.params["settings"], float(job.wildcards["k_r"])
    with job.computing():
        table = slow_voxel_times(settings, k_r, job.params["trajectories"])
    job.write("binding", table, settings)
