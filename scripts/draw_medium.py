"""The crowders of a whole box: drawn at random, or rectangles that the config lists."""

import pandas as pd

from mesocrowd.geometry.placement.layouts import draw_for
from mesocrowd.pipeline.job import Job, run
from mesocrowd.tables import write_table


def main(job: Job) -> None:
    recipe = job.params.recipe
    if "rectangles" in recipe:
        rectangles = pd.DataFrame(recipe["rectangles"]).assign(shape="rectangle")
        write_table(job.output.layout, "layout", rectangles, recipe)
        return
    with job.computing():
        drawn = draw_for(recipe)
    job.seeds = [recipe["crowders"].get("seed", 0)] * 2
    about = recipe | {"phi_achieved": drawn.phi}
    write_table(job.output.layout, "layout", pd.DataFrame(drawn.layout.columns), about)


if __name__ == "__main__":
    run(main)
