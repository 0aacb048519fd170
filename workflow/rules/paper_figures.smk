# The paper's figures.


rule plot_fig3_1_domain:
    input:
        **rules.solve_scenes.output,
        stamp=rerun_if_changed(),
    output:
        **figure_files("fig3_1_domain", "Paper", "../report/fig3_1_domain.rst"),
    log:
        f"{OUT}/logs/plot_fig3_1_domain.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
    script:
        "../../scripts/figures/fig3_1_domain.py"


rule plot_fig3_2_boundaries:
    input:
        **rules.solve_scenes.output,
        stamp=rerun_if_changed(),
    output:
        **figure_files("fig3_2_boundaries", "Paper", "../report/fig3_2_boundaries.rst"),
    log:
        f"{OUT}/logs/plot_fig3_2_boundaries.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
    script:
        "../../scripts/figures/fig3_2_boundaries.py"


rule plot_fig3_3_barriers:
    input:
        **rules.solve_scenes.output,
        stamp=rerun_if_changed(),
    output:
        **figure_files("fig3_3_barriers", "Paper", "../report/fig3_3_barriers.rst"),
    log:
        f"{OUT}/logs/plot_fig3_3_barriers.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
    script:
        "../../scripts/figures/fig3_3_barriers.py"


rule plot_fig6_1_mean_rates:
    input:
        summary=table("paper/summary"),
        brownian=table("brownian"),
        stamp=rerun_if_changed(),
    output:
        **figure_files("fig6_1_mean_rates", "Paper", "../report/fig6_1_mean_rates.rst"),
    log:
        f"{OUT}/logs/plot_fig6_1_mean_rates.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
    script:
        "../../scripts/figures/fig6_1_mean_rates.py"


rule plot_fig6_2_rate_spread:
    input:
        summary=table("paper/summary"),
        stamp=rerun_if_changed(),
    output:
        **figure_files(
            "fig6_2_rate_spread", "Paper", "../report/fig6_2_rate_spread.rst"
        ),
    log:
        f"{OUT}/logs/plot_fig6_2_rate_spread.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
        r=config["ensemble"]["spread_r"],
    script:
        "../../scripts/figures/fig6_2_rate_spread.py"


rule plot_fig6_3_regimes:
    input:
        **rules.brownian_regimes.output,
        stamp=rerun_if_changed(),
    output:
        **figure_files("fig6_3_regimes", "Paper", "../report/fig6_3_regimes.rst"),
    log:
        f"{OUT}/logs/plot_fig6_3_regimes.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
    script:
        "../../scripts/figures/fig6_3_regimes.py"


rule plot_fig6_4_msd:
    input:
        msd=table("msd"),
        stamp=rerun_if_changed(),
    output:
        **figure_files("fig6_4_msd", "Paper", "../report/fig6_4_msd.rst"),
    log:
        f"{OUT}/logs/plot_fig6_4_msd.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
    script:
        "../../scripts/figures/fig6_4_msd.py"


rule plot_fig6_5_meso_macro:
    input:
        rods=layout_of("barriers-rods"),
        bars=layout_of("barriers-bars"),
        distributions=rules.spread_from_centre.output.distributions,
        stamp=rerun_if_changed(),
    output:
        **figure_files("fig6_5_meso_macro", "Paper", "../report/fig6_5_meso_macro.rst"),
    log:
        f"{OUT}/logs/plot_fig6_5_meso_macro.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
    script:
        "../../scripts/figures/fig6_5_meso_macro.py"


rule plot_fig6_6_binding:
    input:
        binding=table("binding"),
        stamp=rerun_if_changed(),
    output:
        **figure_files("fig6_6_binding", "Paper", "../report/fig6_6_binding.rst"),
    log:
        f"{OUT}/logs/plot_fig6_6_binding.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
    script:
        "../../scripts/figures/fig6_6_binding.py"


rule plot_author_comparison:
    input:
        comparison=rules.compare_author.output.comparison,
        stamp=rerun_if_changed(),
    output:
        **figure_files("author_comparison", "Paper", "../report/author_comparison.rst"),
    log:
        f"{OUT}/logs/plot_author_comparison.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
    script:
        "../../scripts/figures/author_comparison.py"


rule paper:
    """Every figure of the paper, its claims, and the discretisation error."""
    input:
        rules.plot_fig3_1_domain.output,
        rules.plot_fig3_2_boundaries.output,
        rules.plot_fig3_3_barriers.output,
        rules.plot_fig6_1_mean_rates.output,
        rules.plot_fig6_2_rate_spread.output,
        rules.plot_fig6_3_regimes.output,
        rules.plot_fig6_4_msd.output,
        rules.plot_fig6_5_meso_macro.output,
        rules.plot_fig6_6_binding.output,
        rules.plot_author_comparison.output,
        rules.judge_claims.output.claims,
        rules.recheck.output,
    localrule: True
