# Discs, filaments and a mixture against φ and the tracer's size: 2,400 domains.
#     snakemake --cores all --configfile config/examples/sweep.yaml
results: results/example

shapes:
  mixed:  # 70 % of φ in discs of varied size, 30 % in longer capsules
    - {form: disc, spread: 0.2, share: 0.7}
    - {form: capsule, aspect: 8, scale: 2, share: 0.3}

sweeps:
  kinds:
    shape: [disc, capsule, mixed]
    R: [0.2]
    phi: [0.05, 0.1, 0.2, 0.3]
    r: [0.01, 0.05]
    h: [1]
    seeds: 50
  dense:  # beyond φ = 0.547, where adding discs one by one jams
    shape: disc
    placement: equilibrated
    R: 0.2
    phi: [0.3, 0.4, 0.5, 0.6, 0.65, 0.7]
    r: [0.002, 0.02]
    seeds: 100
