"""A reaction model's totals over time, above its concentration maps."""

from mesocrowd.pipeline.job import Job
from mesocrowd.plots import simulation
from mesocrowd.plots.style import publish


def main(job: Job) -> None:
    (totals,), (maps,) = job.tables("totals"), job.tables("maps")
    rows = simulation.map_rows(maps)
    figure = simulation.blank(1.4 + rows)
    above, below = figure.subfigures(2, 1, height_ratios=[1.4, rows])
    shown = simulation.draw_totals(above, totals), simulation.draw_maps(below, maps, maps.attrs)
    publish(job, figure, {"totals": shown[0], "maps": shown[1]})
