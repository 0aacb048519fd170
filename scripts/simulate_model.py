"""Join the blocks of a reaction model's trajectories into its totals and mean maps."""

from mesocrowd.pipeline.job import Job, log, run
from mesocrowd.results.parts import joined, read_part
from mesocrowd.tables import write_table


def main(job: Job) -> None:
    result = joined(map(read_part, job.input.totals, job.input.maps))
    for warning in result.about["warnings"]:
        log.warning("%s: %s", job.wildcards.model, warning)
    job.seeds, about = [job.params.model["seed"]] * 2, result.about | {"model": job.params.model}
    write_table(job.output.totals, "totals", result.totals, about)
    write_table(job.output.maps, "maps", result.maps, about)


if __name__ == "__main__":
    run(main)
