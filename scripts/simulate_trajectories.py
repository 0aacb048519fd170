"""Run a block of a reaction model's trajectories, on rate tables that other jobs have computed."""

import json
import warnings
from typing import Any

from mesocrowd.core.checkpoints import checkpoint_in
from mesocrowd.geometry.sources import Sources
from mesocrowd.lattice.rates import Rates, read_rates
from mesocrowd.model.description import with_files
from mesocrowd.model.reader import ModelReader
from mesocrowd.pipeline.job import Job, run
from mesocrowd.system.run import simulate_part
from mesocrowd.system.system import set_up
from mesocrowd.tables import write_table


def main(job: Job) -> None:
    given, runs = json.loads(job.params.model), job.block("runs")
    files = dict(zip(job.params.files, job.input.files, strict=True))
    spec = with_files(given, files) | {"trajectories": runs.stop}
    recipes = ModelReader(spec, Sources()).recipes

    def stored(some: list[dict[str, Any]], _: Sources) -> list[Rates]:
        return [read_rates(job.input.rates[recipes.index(recipe)]) for recipe in some]

    results = job.output.totals.parents[1]  # a draft lies in a folder of its own there
    place = results / ".checkpoints" / "-".join(job.wildcards.values()).replace("/", ",")
    # The warnings travel with the tables, and the job that joins them gives each once.
    with (
        job.computing(),
        warnings.catch_warnings(action="ignore", category=UserWarning),
        checkpoint_in(place) as checkpoint,
    ):
        model = set_up(spec, None, stored)
        part = simulate_part(model, [(job.wildcards.solver, runs)], checkpoint=checkpoint)
    job.seeds = [spec["seed"]] * 2
    write_table(job.output.totals, "totals", part.totals, part.about | {"model": given})
    write_table(job.output.maps, "summed maps", part.maps, part.about | {"model": given})


if __name__ == "__main__":
    run(main)
