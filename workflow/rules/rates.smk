# Rate tables of whole media: draw or read a layout, solve its tiles, and join them.


rule draw_medium:
    """The crowders of a whole box."""
    input:
        stamp=rerun_if_changed(),
    output:
        layout=f"{OUT}/layouts/media/{{medium}}.parquet",
    log:
        f"{OUT}/logs/draw_medium/{{medium}}.log",
    localrule: True
    conda:
        ENV
    params:
        recipe=lambda w: PLAN.layouts[w.medium],
    script:
        "../../scripts/draw_medium.py"


rule solve_tiles:
    """The local problems of some tiles of a lattice."""
    input:
        unpack(medium_files),
        stamp=rerun_if_changed(),
    output:
        tiles=f"{OUT}/solves/media/{{medium}}/tiles={{tiles}}.parquet",
    log:
        f"{OUT}/logs/solve_tiles/{{medium}}/{{tiles}}.log",
    conda:
        ENV
    params:
        recipe=lambda w: PLAN.recipe(w.medium),
    script:
        "../../scripts/solve_tiles.py"


rule assemble_rates:
    input:
        unpack(medium_files),
        tiles=solved_tiles,
        stamp=rerun_if_changed(),
    output:
        rates=rates_of("{medium}"),
    log:
        f"{OUT}/logs/assemble_rates/{{medium}}.log",
    conda:
        ENV
    params:
        recipe=lambda w: PLAN.recipe(w.medium),
    script:
        "../../scripts/assemble_rates.py"


rule plot_rates:
    input:
        unpack(medium_files),
        rates=rules.assemble_rates.output.rates,
        stamp=rerun_if_changed(),
    output:
        **figure_files("rates_{medium}", "Rates", "../report/rates.rst"),
    log:
        f"{OUT}/logs/plot_rates/{{medium}}.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
        recipe=lambda w: PLAN.recipe(w.medium),
    script:
        "../../scripts/figures/rates.py"


rule export_rates:
    input:
        rates=rules.assemble_rates.output.rates,
        stamp=rerun_if_changed(),
    output:
        exported=f"{OUT}/exports/{{medium}}.{{format}}",
    log:
        f"{OUT}/logs/export_rates/{{medium}}.{{format}}.log",
    localrule: True
    conda:
        ENV
    script:
        "../../scripts/export_rates.py"
