# Reactions among spheres: the paper's model and ours, beside the resolved medium.

# φ varies at the usual radius, and the radius at the usual φ.
KINETICS_CASES = {
    "phi={phi:g}-r={r:g}".format(**case): case
    for key in ("phi", "r")
    for case in (
        config["kinetics"]["usual"] | {key: x} for x in config["kinetics"][key]
    )
}


rule compare_kinetics:
    input:
        stamp=rerun_if_changed(),
    output:
        ratios=f"{SIMULATED}/kinetics/{{case}}.parquet",
    log:
        f"{OUT}/logs/compare_kinetics/{{case}}.log",
    conda:
        ENV
    params:
        case=lambda w: KINETICS_CASES[w.case],
        settings={
            k: v
            for k, v in config["kinetics"].items()
            if k not in ("usual", "phi", "r")
        },
    script:
        "../../scripts/compare_kinetics.py"


PARTS["kinetics"] = expand(rules.compare_kinetics.output, case=KINETICS_CASES)


rule plot_kinetics:
    input:
        ratios=table("kinetics"),
        stamp=rerun_if_changed(),
    output:
        **figure_files("kinetics", "Kinetics", "../report/kinetics.rst"),
    log:
        f"{OUT}/logs/plot_kinetics.log",
    localrule: True
    conda:
        ENV
    params:
        usual=config["kinetics"]["usual"],
        preview=config["preview"],
    script:
        "../../scripts/figures/kinetics.py"


rule kinetics:
    """Reaction rates and equilibria among crowders."""
    input:
        rules.plot_kinetics.output,
    localrule: True
