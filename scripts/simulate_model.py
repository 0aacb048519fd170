"""Run a reaction model whose files are this job's inputs."""

from pathlib import Path

from mesocrowd.pipeline.job import Job, run
from mesocrowd.simulate.reactions.model import Model, with_files
from mesocrowd.simulate.reactions.run import simulate
from mesocrowd.tables import write_table


def main(job: Job) -> None:
    spec, files = job.params.model, dict(zip(job.params.files, job.input.files, strict=True))
    with job.computing():
        result = simulate(Model(with_files(spec, files), Path()))
    job.seeds = [spec["seed"]] * 2
    write_table(job.output.totals, "totals", result.totals, result.about | {"model": spec})
    write_table(job.output.maps, "maps", result.maps, result.about | {"model": spec})


if __name__ == "__main__":
    run(main)
