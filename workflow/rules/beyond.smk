CASES = media.validation_cases(SETTINGS["validation"])
TAUS = [*SETTINGS["moving"]["tau"], "inf"]


rule validate_case:
    """Four lattice models of one layout, beside the resolved medium."""
    input:
        lambda w: layout_of(f"{w.medium}-exit-time"),
        [rates_of(f"{{medium}}-{scheme}") for scheme in media.SCHEMES],
        outdated("validate_case", f"{SIMULATED}/validation/{{medium}}.parquet"),
    output:
        f"{SIMULATED}/validation/{{medium}}.parquet",
    log:
        f"{OUT}/logs/validate_case/{{medium}}.log",
    conda:
        ENV
    params:
        job=job("validate_case", case=lambda w: CASES[w.medium]),
    shell:
        RUN


rule summarise_validation:
    input:
        table("validation/layouts"),
        outdated("summarise_validation", table("validation/summary")),
    output:
        table("validation/summary"),
    log:
        f"{OUT}/logs/summarise_validation.log",
    localrule: True
    conda:
        ENV
    params:
        job=job("summarise_validation"),
    shell:
        RUN


rule moving_msd:
    input:
        table("moving/samples"),
        outdated("moving_msd", f"{SIMULATED}/moving/tau={{tau}}.parquet"),
    output:
        f"{SIMULATED}/moving/tau={{tau}}.parquet",
    log:
        f"{OUT}/logs/moving_msd/tau={{tau}}.log",
    conda:
        ENV
    params:
        job=job("moving_msd", settings=SETTINGS["moving"]),
    shell:
        RUN


rule cytoplasm_binding:
    input:
        [rates_of(f"cytoplasm-{scheme}") for scheme in media.SCHEMES],
        outdated("cytoplasm_binding", table("cytoplasm_binding")),
    output:
        table("cytoplasm_binding"),
    log:
        f"{OUT}/logs/cytoplasm_binding.log",
    conda:
        ENV
    params:
        job=job(
            "cytoplasm_binding",
            targets=SETTINGS["cytoplasm"]["targets"],
            k_r=[float(k_r) for k_r in BINDING],
            sigma=SETTINGS["binding"]["sigma"],
        ),
    shell:
        RUN


PARTS["validation/layouts"] = expand(rules.validate_case.output, medium=CASES)
PARTS["moving"] = expand(rules.moving_msd.output, tau=TAUS)
