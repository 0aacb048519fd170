SCENES = rules.solve_scenes.output
BLOCK_RATES = rates_of("cytoplasm-exit-time")
# By target, then by figure: the tables that scripts/figures/<figure>.py draws.
FIGURES = {
    "paper": {
        "fig3_1_domain": SCENES,
        "fig3_2_boundaries": SCENES,
        "fig3_3_barriers": SCENES,
        "fig6_1_mean_rates": [table("paper/summary"), table("brownian")],
        "fig6_2_rate_spread": [table("paper/summary")],
        "fig6_3_regimes": rules.brownian_regimes.output,
        "fig6_4_msd": [table("msd")],
        "fig6_5_meso_macro": [*map(layout_of, BARRIERS), table("distributions")],
        "fig6_6_binding": [table("binding")],
        "author_comparison": [table("author")],
    },
    "validation": {"validation": [table("validation/summary")]},
    "moving": {"moving_crowders": [table("moving"), table("moving/summary")]},
    "cytoplasm": {
        "sphere_rates": [table("spheres/summary")],
        "cytoplasm_block": [
            layout_of("cytoplasm-exit-time"),
            BLOCK_RATES,
            table("cytoplasm_binding"),
        ],
    },
}
OPTIONS = {"fig6_2_rate_spread": {"r": SETTINGS["ensemble"]["spread_r"]}}
TABLES = {"paper": [table("claims"), table("discretisation_error")]}

for target, figures in FIGURES.items():
    for name, tables in figures.items():

        rule:
            name:
                f"plot_{name}"
            input:
                tables,
                outdated(f"plot_{name}", figure(name)[0]),
            output:
                shown(name, target.capitalize()),
            log:
                f"{OUT}/logs/plot_{name}.log",
            localrule: True
            conda:
                ENV
            params:
                job=job(
                    f"plot_{name}",
                    f"figures/{name}",
                    preview=SETTINGS["preview"],
                    **OPTIONS.get(name, {}),
                ),
            shell:
                RUN

    rule:
        name:
            target
        input:
            [path for name in figures for path in figure(name)],
            TABLES.get(target, []),
        localrule: True
