"""A reaction model's totals over time, above its concentration maps."""

from mesocrowd.pipeline.figures import publish
from mesocrowd.pipeline.job import Job, run
from mesocrowd.plots import simulation
from mesocrowd.tables import read_table


def main(job: Job) -> None:
    totals, maps = read_table(job.input.totals), read_table(job.input.maps)
    rows = simulation.map_rows(maps)
    figure = simulation.blank(1.4 + rows)
    above, below = figure.subfigures(2, 1, height_ratios=[1.4, rows])
    shown = simulation.draw_totals(above, totals), simulation.draw_maps(below, maps, maps.attrs)
    publish(job, figure, {"totals": shown[0], "maps": shown[1]})


if __name__ == "__main__":
    run(main)
