MSD_CASES = media.msd_cases(SETTINGS["msd"])
BARRIERS = ["barriers-rods", "barriers-bars"]
BROWNIAN = SETTINGS["brownian"]
BINDING = {str(a["k_r"]): a["trajectories"] for a in SETTINGS["binding"]["reactions"]}
SIMULATED = f"{OUT}/solves/simulations"
CLAIMED = ["paper/summary", "brownian", "msd", "distributions", "binding", "author"]


rule solve_scenes:
    input:
        outdated("solve_scenes", table("scenes/shapes")),
    output:
        table("scenes/shapes"),
        table("scenes/exits"),
        table("scenes/fields"),
    log:
        f"{OUT}/logs/solve_scenes.log",
    localrule: True
    conda:
        ENV
    params:
        job=job("solve_scenes"),
    shell:
        RUN


rule brownian_exits:
    input:
        lambda w: PLAN.files("layouts", PLAN.brownian_cells(w.phi), BROWNIAN["layouts"]),
        lambda w: PLAN.files("solves", PLAN.brownian_cells(w.phi), BROWNIAN["layouts"]),
        outdated("brownian_exits", f"{SIMULATED}/brownian/phi={{phi}}.parquet"),
    output:
        f"{SIMULATED}/brownian/phi={{phi}}.parquet",
    log:
        f"{OUT}/logs/brownian_exits/phi={{phi}}.log",
    conda:
        ENV
    params:
        job=job("brownian_exits", settings=BROWNIAN),
    shell:
        RUN


rule brownian_regimes:
    input:
        outdated("brownian_regimes", table("regimes/msd")),
    output:
        table("regimes/msd"),
        table("regimes/path"),
        table("regimes/shapes"),
    log:
        f"{OUT}/logs/brownian_regimes.log",
    conda:
        ENV
    params:
        job=job("brownian_regimes", settings=SETTINGS["regimes"]),
    shell:
        RUN


rule msd_curves:
    input:
        rates_of("{medium}"),
        outdated("msd_curves", f"{SIMULATED}/msd/{{medium}}.parquet"),
    output:
        f"{SIMULATED}/msd/{{medium}}.parquet",
    log:
        f"{OUT}/logs/msd_curves/{{medium}}.log",
    localrule: True
    conda:
        ENV
    params:
        job=job(
            "msd_curves", case=lambda w: MSD_CASES[w.medium], settings=SETTINGS["msd"]
        ),
    shell:
        RUN


rule spread_from_centre:
    input:
        [rates_of(name) for name in BARRIERS],
        outdated("spread_from_centre", table("distributions")),
    output:
        table("distributions"),
    log:
        f"{OUT}/logs/spread_from_centre.log",
    localrule: True
    conda:
        ENV
    params:
        job=job("spread_from_centre", time=SETTINGS["barriers"]["time"]),
    shell:
        RUN


rule binding_times:
    input:
        outdated("binding_times", f"{SIMULATED}/binding/k_r={{k_r}}.parquet"),
    output:
        f"{SIMULATED}/binding/k_r={{k_r}}.parquet",
    log:
        f"{OUT}/logs/binding_times/k_r={{k_r}}.log",
    conda:
        ENV
    params:
        job=job(
            "binding_times",
            settings={
                k: v for k, v in SETTINGS["binding"].items() if k != "reactions"
            },
            trajectories=lambda w: BINDING[w.k_r],
        ),
    shell:
        RUN


PARTS = {
    "brownian": expand(
        rules.brownian_exits.output, phi=[cell.phi for cell in PLAN.brownian_cells()]
    ),
    "msd": expand(rules.msd_curves.output, medium=MSD_CASES),
    "binding": expand(rules.binding_times.output, k_r=BINDING),
}


rule join:
    input:
        lambda w: PARTS[w.parts],
        outdated("join", table("{parts}")),
    output:
        table("{parts}"),
    log:
        f"{OUT}/logs/join/{{parts}}.log",
    wildcard_constraints:
        parts="brownian|msd|binding|moving|validation/layouts",
    localrule: True
    conda:
        ENV
    params:
        job=job("join", parts=lambda w: [Path(path).stem for path in PARTS[w.parts]]),
    shell:
        RUN


rule compare_author:
    input:
        table("author/summary"),
        outdated("compare_author", table("author")),
    output:
        table("author"),
    log:
        f"{OUT}/logs/compare_author.log",
    localrule: True
    conda:
        ENV
    params:
        job=job("compare_author"),
    shell:
        RUN


rule judge_claims:
    input:
        [table(name) for name in CLAIMED],
        outdated("judge_claims", table("claims")),
    output:
        table("claims"),
        report(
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
        job=job(
            "judge_claims",
            spread_r=SETTINGS["ensemble"]["spread_r"],
            preview=SETTINGS["preview"],
        ),
    shell:
        RUN
