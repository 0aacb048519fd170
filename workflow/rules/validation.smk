# Lattice models against the resolved medium.

from mesocrowd.study.media import validation_cases

CASES = validation_cases(config["validation"])


rule validate_case:
    """Four lattice models of one layout, beside the resolved medium."""
    input:
        layout=lambda w: layout_of(f"{w.medium}-exit-time"),
        exit_time=rates_of("{medium}-exit-time"),
        conservative=rates_of("{medium}-conservative"),
        stamp=rerun_if_changed(),
    output:
        comparisons=f"{SIMULATED}/validation/{{medium}}.parquet",
    log:
        f"{OUT}/logs/validate_case/{{medium}}.log",
    conda:
        ENV
    params:
        case=lambda w: CASES[w.medium],
    script:
        "../../scripts/validate_case.py"


PARTS["validation/layouts"] = expand(rules.validate_case.output, medium=CASES)


rule summarise_validation:
    input:
        comparisons=table("validation/layouts"),
        stamp=rerun_if_changed(),
    output:
        summary=table("validation/summary"),
    log:
        f"{OUT}/logs/summarise_validation.log",
    localrule: True
    conda:
        ENV
    script:
        "../../scripts/summarise_validation.py"


rule plot_validation:
    input:
        summary=rules.summarise_validation.output.summary,
        stamp=rerun_if_changed(),
    output:
        **figure_files("validation", "Validation", "../report/validation.rst"),
    log:
        f"{OUT}/logs/plot_validation.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
    script:
        "../../scripts/figures/validation.py"


rule compare_barriers:
    input:
        layout=layout_of("barriers-bars"),
        exit_time=rates_of("barriers-bars"),
        conservative=rates_of("barriers-bars-conservative"),
        stamp=rerun_if_changed(),
    output:
        distributions=table("validation/barriers"),
    log:
        f"{OUT}/logs/compare_barriers.log",
    conda:
        ENV
    params:
        settings={k: v for k, v in config["barriers"].items() if k != "rods"},
    script:
        "../../scripts/compare_barriers.py"


rule plot_validation_barriers:
    input:
        bars=layout_of("barriers-bars"),
        distributions=rules.compare_barriers.output.distributions,
        stamp=rerun_if_changed(),
    output:
        **figure_files(
            "validation_barriers", "Validation", "../report/validation_barriers.rst"
        ),
    log:
        f"{OUT}/logs/plot_validation_barriers.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
    script:
        "../../scripts/figures/validation_barriers.py"


# Kinds, dimension and seeds. The method was tuned on seeds below 400.
WHOLE_KINDS = (
    "bleach arrival gradient uptake front condensate membrane neck morphogen".split()
)
WHOLE_CASES = [
    (WHOLE_KINDS, 2, range(400, 406)),
    (WHOLE_KINDS, 3, range(400, 402)),
    (["bleach_in_cell", "condensate_in_cell"], 3, range(400, 403)),
]
if config["preview"]:
    WHOLE_CASES = [(WHOLE_KINDS[:2], 2, [400])]


rule compare_whole_model:
    """One model on several lattices, beside a solve on every pixel."""
    input:
        stamp=rerun_if_changed(),
    output:
        errors=f"{SIMULATED}/whole_models/{{kind}}-{{dimension}}d-{{case}}.parquet",
    log:
        f"{OUT}/logs/compare_whole_model/{{kind}}-{{dimension}}d-{{case}}.log",
    conda:
        ENV
    script:
        "../../scripts/compare_whole_model.py"


PARTS["validation/whole_models"] = [
    path
    for kinds, dimension, seeds in WHOLE_CASES
    for path in expand(
        rules.compare_whole_model.output,
        kind=kinds,
        dimension=dimension,
        case=seeds,
    )
]


rule judge_whole_models:
    input:
        errors=table("validation/whole_models"),
        stamp=rerun_if_changed(),
    output:
        summary=table("validation/whole_models_summary"),
    log:
        f"{OUT}/logs/judge_whole_models.log",
    localrule: True
    conda:
        ENV
    script:
        "../../scripts/judge_whole_models.py"


rule plot_whole_models:
    input:
        errors=table("validation/whole_models"),
        stamp=rerun_if_changed(),
    output:
        **figure_files("whole_models", "Validation", "../report/whole_models.rst"),
    log:
        f"{OUT}/logs/plot_whole_models.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
    script:
        "../../scripts/figures/whole_models.py"


rule validation:
    """How far each lattice model is from the resolved medium."""
    input:
        rules.plot_validation.output,
        rules.plot_validation_barriers.output,
        rules.plot_whole_models.output,
        rules.judge_whole_models.output,
    localrule: True
