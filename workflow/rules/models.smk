# Reaction models: simulate each model file of the config, and plot it.

from mesocrowd.pipeline.models import ModelPlan

with stopping_on_error():
    MODELS = ModelPlan(config)


rule simulate_model:
    input:
        files=lambda w: list(MODELS.files(w.model).values()),
        stamp=rerun_if_changed(),
    output:
        totals=table("models/{model}/totals"),
        maps=table("models/{model}/maps"),
    log:
        f"{OUT}/logs/simulate_model/{{model}}.log",
    conda:
        ENV
    params:
        model=lambda w: MODELS.specs[w.model],
        files=lambda w: list(MODELS.files(w.model)),
    script:
        "../../scripts/simulate_model.py"


rule plot_model:
    input:
        **rules.simulate_model.output,
        stamp=rerun_if_changed(),
    output:
        **figure_files("model_{model}", "Models", "../report/model.rst"),
    log:
        f"{OUT}/logs/plot_model/{{model}}.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
    script:
        "../../scripts/figures/model.py"


# What the default target builds for the config's models.
MODEL_RESULTS = expand(rules.plot_model.output, model=config["models"])
