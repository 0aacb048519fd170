"""The command simulate."""

from argparse import Namespace
from pathlib import Path

from mesocrowd.files import check_writable, whole
from mesocrowd.plots import simulation
from mesocrowd.plots.style import write_figure
from mesocrowd.simulate.reactions.run import run_model


def simulate(args: Namespace) -> None:
    folder = Path(args.out)
    names = ("totals.parquet", "maps.parquet", "totals.png", "maps.png")
    check_writable([folder / name for name in names], [args.model])
    result = run_model(args.model, cores=args.cores, progress=True)
    result.save(folder)

    totals, maps = simulation.blank(1.5), simulation.blank(simulation.map_rows(result.maps))
    simulation.draw_totals(totals, result.totals)
    simulation.draw_maps(maps, result.maps, result.about)
    for name, figure in zip(names[2:], (totals, maps), strict=True):
        with whole(folder / name) as draft:
            write_figure(figure, draft)
    print(f"wrote {', '.join(names)} in {folder}")
