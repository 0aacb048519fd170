# Crowders that are redrawn every τ.


rule moving_msd:
    input:
        samples=table("moving/samples"),
        stamp=rerun_if_changed(),
    output:
        msd=f"{SIMULATED}/moving/tau={{tau}}.parquet",
    log:
        f"{OUT}/logs/moving_msd/tau={{tau}}.log",
    conda:
        ENV
    params:
        settings=config["moving"],
    script:
        "../../scripts/moving_msd.py"


PARTS["moving"] = expand(rules.moving_msd.output, tau=[*config["moving"]["tau"], "inf"])


rule plot_moving_crowders:
    input:
        msd=table("moving"),
        summary=table("moving/summary"),
        stamp=rerun_if_changed(),
    output:
        **figure_files("moving_crowders", "Moving", "../report/moving_crowders.rst"),
    log:
        f"{OUT}/logs/plot_moving_crowders.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
    script:
        "../../scripts/figures/moving_crowders.py"


rule moving:
    """The mean square displacement among moving crowders."""
    input:
        rules.plot_moving_crowders.output,
    localrule: True
