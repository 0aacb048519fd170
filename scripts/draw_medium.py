"""The crowders of a whole box: drawn at random, or rectangles that the config lists."""

import pandas as pd

from mesocrowd.geometry.placement.layouts import draw_for
from mesocrowd.pipeline.job import Job


def main(job: Job) -> None:
    recipe = job.params["recipe"]
    if "rectangles" in recipe:
        job.write("layout", pd.DataFrame(recipe["rectangles"]).assign(shape="rectangle"), recipe)
        return
    with job.computing():
        drawn = draw_for(recipe)
    job.seeds = [recipe["crowders"].get("seed", 0)] * 2
    job.write("layout", pd.DataFrame(drawn.layout.columns), recipe | {"phi_achieved": drawn.phi})
