BLOCK = f"{CELL}/seed={{seed}}"
LAYOUTS = f"{OUT}/layouts/{BLOCK}.parquet"
SOLVES = f"{OUT}/solves/{BLOCK}.parquet"


rule generate_layouts:
    """The crowders round one node, for a block of seeds."""
    input:
        outdated("generate_layouts", LAYOUTS),
    output:
        LAYOUTS,
    log:
        f"{OUT}/logs/generate_layouts/{BLOCK}.log",
    group:
        batch
    conda:
        ENV
    resources:
        runtime=seconds_a_seed(plane=0.2, space=0.5),
    params:
        job=job("generate_layouts", shape=lambda w: shape_named(w.shape, SETTINGS)),
    shell:
        RUN


rule solve_domains:
    """λ_ii and θ of each layout in a block."""
    input:
        LAYOUTS,
        outdated("solve_domains", SOLVES),
    output:
        SOLVES,
    log:
        f"{OUT}/logs/solve_domains/{BLOCK}.log",
    group:
        batch
    conda:
        ENV
    resources:
        runtime=seconds_a_seed(plane=0.6, space=5),
    params:
        job=job("solve_domains", accuracy=SETTINGS["accuracy"]),
    shell:
        RUN


rule aggregate:
    input:
        lambda w: PLAN.files("solves", *PLAN.sweeps[w.sweep]),
        outdated("aggregate", table("{sweep}/samples")),
    output:
        table("{sweep}/samples"),
        table("{sweep}/summary"),
    log:
        f"{OUT}/logs/aggregate/{{sweep}}.log",
    localrule: True
    conda:
        ENV
    params:
        job=job(
            "aggregate",
            seeds=lambda w: PLAN.sweeps[w.sweep].seeds,
            cells=lambda w: PLAN.digest(w.sweep),
        ),
    shell:
        RUN


rule recheck:
    """Solve a seeded subsample finely."""
    input:
        table("paper/samples"),
        outdated("recheck", table("discretisation_error")),
    output:
        table("discretisation_error"),
    log:
        f"{OUT}/logs/recheck.log",
    conda:
        ENV
    params:
        job=job(
            "recheck",
            count=SETTINGS["ensemble"]["recheck"],
            shapes=PLAN.shapes("paper"),
        ),
    shell:
        RUN
