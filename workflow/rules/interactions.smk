# Spheres that repel, attract or bind the tracer: the lattice beside the resolved medium.

INTERACTIONS = config["interactions"]
SPHERES = {key: INTERACTIONS[key] for key in ("side", "h", "seed")}
POTENTIALS = {
    f"depth={depth:g}-phi={phi:g}": {"depth": depth, "phi": phi}
    for depth in INTERACTIONS["depth"]
    for phi in INTERACTIONS["phi"]
}


rule compare_potential:
    input:
        stamp=rerun_if_changed(),
    output:
        diffusivities=f"{SIMULATED}/potentials/{{case}}.parquet",
    log:
        f"{OUT}/logs/compare_potential/{{case}}.log",
    conda:
        ENV
    params:
        case=lambda w: POTENTIALS[w.case],
        settings=SPHERES | {"range": INTERACTIONS["range"]},
    script:
        "../../scripts/compare_potential.py"


rule compare_transient_binding:
    input:
        stamp=rerun_if_changed(),
    output:
        displacements=f"{SIMULATED}/transient_binding/kappa={{kappa}}.parquet",
    log:
        f"{OUT}/logs/compare_transient_binding/{{kappa}}.log",
    conda:
        ENV
    params:
        settings=SPHERES | {"binding": INTERACTIONS["binding"]},
    script:
        "../../scripts/compare_transient_binding.py"


PARTS["potentials"] = expand(rules.compare_potential.output, case=POTENTIALS)
PARTS["transient_binding"] = expand(
    rules.compare_transient_binding.output, kappa=INTERACTIONS["kappa"]
)


rule plot_interactions:
    input:
        potentials=table("potentials"),
        binding=table("transient_binding"),
        stamp=rerun_if_changed(),
    output:
        **figure_files("interactions", "Interactions", "../report/interactions.rst"),
    log:
        f"{OUT}/logs/plot_interactions.log",
    localrule: True
    conda:
        ENV
    params:
        preview=config["preview"],
    script:
        "../../scripts/figures/interactions.py"


rule interactions:
    """Diffusion among repulsive, sticky and binding crowders."""
    input:
        rules.plot_interactions.output,
    localrule: True
