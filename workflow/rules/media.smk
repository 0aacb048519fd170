DRAWN = f"{OUT}/layouts/media/{{medium}}.parquet"
TILES = f"{OUT}/solves/media/{{medium}}/tiles={{tiles}}.parquet"


rule draw_medium:
    """The crowders of a whole box."""
    input:
        outdated("draw_medium", DRAWN),
    output:
        DRAWN,
    log:
        f"{OUT}/logs/draw_medium/{{medium}}.log",
    localrule: True
    conda:
        ENV
    params:
        job=job("draw_medium", recipe=lambda w: PLAN.layouts[w.medium]),
    shell:
        RUN


rule solve_tiles:
    """The local problems of some tiles of a lattice."""
    input:
        lambda w: PLAN.sources(w.medium),
        outdated("solve_tiles", TILES),
    output:
        TILES,
    log:
        f"{OUT}/logs/solve_tiles/{{medium}}/{{tiles}}.log",
    conda:
        ENV
    params:
        job=job("solve_tiles", recipe=lambda w: PLAN.recipe(w.medium)),
    shell:
        RUN


rule assemble_rates:
    input:
        lambda w: PLAN.sources(w.medium),
        lambda w: expand(TILES, medium=w.medium, tiles=PLAN.tile_blocks(w.medium)),
        outdated("assemble_rates", rates_of("{medium}")),
    output:
        rates_of("{medium}"),
    log:
        f"{OUT}/logs/assemble_rates/{{medium}}.log",
    conda:
        ENV
    params:
        job=job("assemble_rates", recipe=lambda w: PLAN.recipe(w.medium)),
    shell:
        RUN
