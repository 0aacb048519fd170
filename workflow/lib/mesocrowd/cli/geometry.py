"""The commands that take a layout: node, rates, diffusivity; and export."""

import json
import sys
from argparse import Namespace
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from mesocrowd.errors import InputError, MesocrowdError
from mesocrowd.files import check_writable, sha256, whole
from mesocrowd.geometry.box import Box
from mesocrowd.geometry.readers import READING, read_layout
from mesocrowd.geometry.sanity import check_layout
from mesocrowd.geometry.voxels import Crowders
from mesocrowd.lattice import exports
from mesocrowd.lattice.rates import read_rates, walk_of
from mesocrowd.lattice.recipe import chosen, problem_from
from mesocrowd.lattice.summary import summary
from mesocrowd.local.node import solve_node
from mesocrowd.local.resolved import effective_diffusivity


def _read(path: str, args: Namespace) -> Crowders:
    return read_layout(path, **chosen(vars(args), READING))


def _echo(path: str, notes: Iterable[str]) -> None:
    print("".join(f"{path}: {note}\n" for note in notes), end="", file=sys.stderr)


def node(args: Namespace) -> int:
    """A bad file does not stop the others."""
    failed = False
    for path in args.layouts:
        try:
            layout = _read(path, args)
            # A plain table, taken as it stands, leaves nothing to say.
            if layout.y_down or len(layout.notes) != 2 or args.pixel_size:
                _echo(path, layout.notes)
            options = {"at": args.at, "gamma0": args.gamma0, "accuracy": args.accuracy}
            found = solve_node(layout, args.h, args.r, **options)
        except MesocrowdError as error:
            named = str(error) if str(error).startswith(str(Path(path))) else f"{path}: {error}"
            print(f"mesocrowd: {named}", file=sys.stderr)
            failed = True
            continue
        if not found.converged:
            _echo(path, [f"warning: not converged; λ may be off by {found.error:.0%} or more"])
        if found.retries:
            _echo(path, [f"solved at try {found.retries + 1}"])
        line = {"lambda_ii": found.lambda_ii, "theta": found.theta, "trapped": found.trapped}
        print(json.dumps({"layout": path} | line), flush=True)
    return int(failed)


def rates(args: Namespace) -> None:
    out = Path(args.out)
    if out.suffix != ".parquet":
        raise InputError(f"--out is {out}. End it in .parquet; --export writes other formats.")
    outline = args.outline and args.outline[0]
    if args.outline and len(args.outline) > 1:
        try:
            outline = [float(word) for word in args.outline]
        except ValueError:
            raise InputError("--outline takes one file, or X Y [Z] RADIUS.") from None
    picture, inputs = out.with_suffix(".png"), [args.layout, *[outline] * isinstance(outline, str)]
    if any(picture.resolve() == Path(path).resolve() for path in inputs):
        picture = out.with_name(f"{out.stem}-map.png")
    for path in args.export:
        exports.writer_for(path)
    check_writable([out, picture, *args.export], inputs)

    recipe = vars(args) | {"boundary": " ".join(args.boundary), "outline": outline}
    problem = problem_from(recipe, Path(), _read(args.layout, args))
    _echo(args.layout, problem.about["notes"])
    result = problem.run(args.cores, progress=True)
    result.about["sources"] = {str(path): sha256(path) for path in inputs}
    result.save(out)
    for path in args.export:
        result.export(path)

    from mesocrowd.plots.diffusion_map import diffusion_map
    from mesocrowd.plots.style import write_figure

    with whole(picture) as draft:
        write_figure(diffusion_map(result.table, result.about, problem.medium)[0], draft)
    print(f"{summary(result)}\nwrote {', '.join(map(str, [out, picture, *args.export]))}")


def export(args: Namespace) -> None:
    check_writable([args.out], args.tables)
    tables = [read_rates(path) for path in args.tables]
    if len(tables) == 1:
        tables[0].export(args.out)
    elif Path(args.out).suffix.lower() != ".mat":
        raise InputError("Only URDME's .mat holds several species. Export one table at a time.")
    else:
        with whole(args.out) as draft:
            exports.write_urdme([walk_of(table) for table in tables], draft)


def diffusivity(args: Namespace) -> None:
    layout = _read(args.layout, args)
    _echo(args.layout, [*layout.notes, *check_layout(layout, Box.of(args.box, "periodic"), args.r)])
    found = effective_diffusivity(
        layout, args.box, args.r, gamma0=args.gamma0, accuracy=args.accuracy
    )
    if found.error > 0.02:
        _echo(args.layout, [f"warning: the error may be {found.error:.0%}. Choose a smaller box."])
    values = {
        "layout": args.layout,
        "tensor": found.tensor.tolist(),
        "diffusivity": np.trace(found.tensor) / len(found.tensor),
        "accessible_fraction": found.accessible_fraction,
        "connected_fraction": found.connected_fraction,
        "tortuosity": found.tortuosity if np.isfinite(found.tortuosity) else None,
        "error": found.error,
    }
    print(json.dumps(values))
