# The paper's experiments, and the test of its claims.

from mesocrowd.study.media import msd_cases

MSD_CASES = msd_cases(config["msd"])
TRAJECTORIES = {
    str(reaction["k_r"]): reaction["trajectories"]
    for reaction in config["binding"]["reactions"]
}


rule solve_scenes:
    input:
        stamp=rerun_if_changed(),
    output:
        shapes=table("scenes/shapes"),
        exits=table("scenes/exits"),
        fields=table("scenes/fields"),
    log:
        f"{OUT}/logs/solve_scenes.log",
    localrule: True
    conda:
        ENV
    script:
        "../../scripts/solve_scenes.py"


rule recheck:
    """Solve a seeded subsample finely."""
    input:
        samples=table("paper/samples"),
        stamp=rerun_if_changed(),
    output:
        errors=table("discretisation_error"),
    log:
        f"{OUT}/logs/recheck.log",
    conda:
        ENV
    params:
        subsample=config["ensemble"]["recheck"],
        shapes=PLAN.shapes("paper"),
    script:
        "../../scripts/recheck.py"


rule brownian_exits:
    input:
        layouts=lambda w: brownian_files("layouts", w.phi),
        samples=lambda w: brownian_files("solves", w.phi),
        stamp=rerun_if_changed(),
    output:
        exits=f"{SIMULATED}/brownian/phi={{phi}}.parquet",
    log:
        f"{OUT}/logs/brownian_exits/phi={{phi}}.log",
    conda:
        ENV
    params:
        settings=config["brownian"],
    script:
        "../../scripts/brownian_exits.py"


rule brownian_regimes:
    input:
        stamp=rerun_if_changed(),
    output:
        msd=table("regimes/msd"),
        path=table("regimes/path"),
        shapes=table("regimes/shapes"),
    log:
        f"{OUT}/logs/brownian_regimes.log",
    conda:
        ENV
    params:
        settings=config["regimes"],
    script:
        "../../scripts/brownian_regimes.py"


rule msd_curves:
    input:
        rates=rates_of("{medium}"),
        stamp=rerun_if_changed(),
    output:
        curves=f"{SIMULATED}/msd/{{medium}}.parquet",
    log:
        f"{OUT}/logs/msd_curves/{{medium}}.log",
    localrule: True
    conda:
        ENV
    params:
        case=lambda w: MSD_CASES[w.medium],
        settings=config["msd"],
    script:
        "../../scripts/msd_curves.py"


rule spread_from_centre:
    input:
        rods=rates_of("barriers-rods"),
        bars=rates_of("barriers-bars"),
        stamp=rerun_if_changed(),
    output:
        distributions=table("distributions"),
    log:
        f"{OUT}/logs/spread_from_centre.log",
    localrule: True
    conda:
        ENV
    params:
        time=config["barriers"]["time"],
    script:
        "../../scripts/spread_from_centre.py"


rule binding_times:
    input:
        stamp=rerun_if_changed(),
    output:
        times=f"{SIMULATED}/binding/k_r={{k_r}}.parquet",
    log:
        f"{OUT}/logs/binding_times/k_r={{k_r}}.log",
    conda:
        ENV
    params:
        settings={k: v for k, v in config["binding"].items() if k != "reactions"},
        trajectories=lambda w: TRAJECTORIES[w.k_r],
    script:
        "../../scripts/binding_times.py"


rule compare_author:
    input:
        summary=table("author/summary"),
        stamp=rerun_if_changed(),
    output:
        comparison=table("author"),
    log:
        f"{OUT}/logs/compare_author.log",
    localrule: True
    conda:
        ENV
    script:
        "../../scripts/compare_author.py"


rule judge_claims:
    input:
        summary=table("paper/summary"),
        brownian=table("brownian"),
        msd=table("msd"),
        distributions=rules.spread_from_centre.output.distributions,
        binding=table("binding"),
        author=rules.compare_author.output.comparison,
        stamp=rerun_if_changed(),
    output:
        claims=table("claims"),
        csv=report(
            f"{OUT}/tables/claims.csv",
            "../report/claims.rst",
            "Claims",
            labels={"table": "claims"},
        ),
    log:
        f"{OUT}/logs/judge_claims.log",
    localrule: True
    conda:
        ENV
    params:
        spread_r=config["ensemble"]["spread_r"],
        preview=config["preview"],
    script:
        "../../scripts/judge_claims.py"


PARTS["brownian"] = expand(
    rules.brownian_exits.output, phi=[cell.phi for cell in brownian_cells(PLAN)]
)
PARTS["msd"] = expand(rules.msd_curves.output, medium=MSD_CASES)
PARTS["binding"] = expand(rules.binding_times.output, k_r=TRAJECTORIES)
