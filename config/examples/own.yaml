# A rate table and a reaction model as workflow jobs, with provenance and on SLURM if you like.
#     snakemake --cores all --configfile config/examples/own.yaml
results: results/example

rates:
  cell:
    # For your own geometry, replace this line with one like:  layout: mask.tif
    crowders: {shape: ellipse, R: 0.35, phi: 0.2, seed: 1}
    box: [0, 12, 0, 12]
    h: 1
    r: 0.02
    outline: [6, 6, 5.6]
    scheme: conservative
    export: [npz, mat]

models:
  enzyme: config/examples/enzyme.yaml  # after `mesocrowd init`: examples/enzyme.yaml
