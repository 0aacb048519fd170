# Ensembles of single nodes: draw layouts, solve them, and gather the samples of a sweep.

from mesocrowd.pipeline.plan import CELL

BLOCK = f"{CELL}/seed={{seed}}"


rule generate_layouts:
    """The crowders around one node, for a block of seeds."""
    input:
        stamp=rerun_if_changed(),
    output:
        layouts=f"{OUT}/layouts/{BLOCK}.parquet",
    log:
        f"{OUT}/logs/generate_layouts/{BLOCK}.log",
    group:
        batch
    conda:
        ENV
    resources:
        runtime=seconds_a_seed(in_2d=0.2, in_3d=0.5),
    params:
        shape=lambda w: shape_named(w.shape, config),
        coat=lambda w: coat_named(w.shape, config),
    script:
        "../../scripts/generate_layouts.py"


rule solve_domains:
    """The jump rates of each layout in a block."""
    input:
        layouts=rules.generate_layouts.output.layouts,
        stamp=rerun_if_changed(),
    output:
        samples=f"{OUT}/solves/{BLOCK}.parquet",
    log:
        f"{OUT}/logs/solve_domains/{BLOCK}.log",
    group:
        batch
    conda:
        ENV
    resources:
        runtime=seconds_a_seed(in_2d=0.6, in_3d=5),
    params:
        accuracy=config["accuracy"],
        coat=lambda w: coat_named(w.shape, config),
    script:
        "../../scripts/solve_domains.py"


rule aggregate:
    input:
        blocks=lambda w: PLAN.files("solves", *PLAN.sweeps[w.sweep]),
        stamp=rerun_if_changed(),
    output:
        samples=table("{sweep}/samples"),
        summary=table("{sweep}/summary"),
    log:
        f"{OUT}/logs/aggregate/{{sweep}}.log",
    localrule: True
    conda:
        ENV
    params:
        seeds=lambda w: PLAN.sweeps[w.sweep].seeds,
        cells=lambda w: PLAN.digest(w.sweep),
    script:
        "../../scripts/aggregate.py"


rule plot_sweep:
    input:
        summary=rules.aggregate.output.summary,
        stamp=rerun_if_changed(),
    output:
        **figure_files("sweep_{sweep}", "Sweeps", "../report/sweep.rst"),
    log:
        f"{OUT}/logs/plot_sweep/{{sweep}}.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
    script:
        "../../scripts/figures/sweep.py"
