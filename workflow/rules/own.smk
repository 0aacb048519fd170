rule plot_sweep:
    input:
        table("{sweep}/summary"),
        outdated("plot_sweep", figure("sweep_{sweep}")[0]),
    output:
        shown("sweep_{sweep}", "Sweeps", "sweep"),
    log:
        f"{OUT}/logs/plot_sweep/{{sweep}}.log",
    localrule: True
    conda:
        ENV
    params:
        job=job("plot_sweep", "figures/sweep", preview=SETTINGS["preview"]),
    shell:
        RUN


rule plot_rates:
    input:
        lambda w: PLAN.sources(w.medium),
        rates_of("{medium}"),
        outdated("plot_rates", figure("rates_{medium}")[0]),
    output:
        shown("rates_{medium}", "Rates", "rates"),
    log:
        f"{OUT}/logs/plot_rates/{{medium}}.log",
    localrule: True
    conda:
        ENV
    params:
        job=job(
            "plot_rates",
            "figures/rates",
            recipe=lambda w: PLAN.recipe(w.medium),
            preview=SETTINGS["preview"],
        ),
    shell:
        RUN


rule export_rates:
    input:
        rates_of("{medium}"),
        outdated("export_rates", f"{OUT}/exports/{{medium}}.{{format}}"),
    output:
        f"{OUT}/exports/{{medium}}.{{format}}",
    log:
        f"{OUT}/logs/export_rates/{{medium}}.{{format}}.log",
    localrule: True
    conda:
        ENV
    params:
        job=job("export_rates"),
    shell:
        RUN


rule simulate_model:
    input:
        lambda w: list(PLAN.model_files(w.model).values()),
        outdated("simulate_model", table("models/{model}/totals")),
    output:
        table("models/{model}/totals"),
        table("models/{model}/maps"),
    log:
        f"{OUT}/logs/simulate_model/{{model}}.log",
    conda:
        ENV
    params:
        job=job(
            "simulate_model",
            model=lambda w: PLAN.models[w.model],
            files=lambda w: list(PLAN.model_files(w.model)),
        ),
    shell:
        RUN


rule plot_model:
    input:
        rules.simulate_model.output,
        outdated("plot_model", figure("model_{model}")[0]),
    output:
        shown("model_{model}", "Models", "model"),
    log:
        f"{OUT}/logs/plot_model/{{model}}.log",
    localrule: True
    conda:
        ENV
    params:
        job=job("plot_model", "figures/model", preview=SETTINGS["preview"]),
    shell:
        RUN
