"""The options of run, init and audit."""

from mesocrowd.cli.options import AddCommand


def add_commands(command: AddCommand) -> None:
    """Add this topic's subcommands."""
    run = command("run", "workflow", "run the workflow here; other options go to Snakemake")
    run.add_argument("--quick", action="store_true", help="every figure from small samples")

    init = command("init", "workflow", "write an editable config, examples and the SLURM profile")
    init.add_argument("folder", nargs="?", default=".")

    audit = command("audit", "workflow", "trace and verify a figure or a results folder")
    audit.add_argument("target", metavar="FIGURE_OR_RESULTS_FOLDER")
    audit.add_argument("--json", action="store_true", help="print every record")
    audit.add_argument("--recompute", type=int, default=0, metavar="N", help="solve N again")
