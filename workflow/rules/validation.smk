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


rule validation:
    """How far each lattice model is from the resolved medium."""
    input:
        rules.plot_validation.output,
    localrule: True
