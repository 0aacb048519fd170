"""Run a reaction model whose files are this job's inputs."""

from pathlib import Path

from mesocrowd.pipeline.job import Job
from mesocrowd.simulate.reactions.model import Model, with_files
from mesocrowd.simulate.reactions.run import simulate


def main(job: Job) -> None:
    spec, files = job.params["model"], dict(zip(job.params["files"], job.inputs, strict=True))
    with job.computing():
        result = simulate(Model(with_files(spec, files), Path()))
    job.seeds = [spec["seed"]] * 2
    job.write("totals", result.totals, result.about | {"model": spec})
    job.write("maps", result.maps, result.about | {"model": spec}, output=1)
