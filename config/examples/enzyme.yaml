# An enzyme on a crowded membrane. Lengths in µm, times in s.
#     mesocrowd simulate config/examples/enzyme.yaml --out results/enzyme
geometry:
  box: [0, 1, 0, 1]
  h: 0.05
  boundary: periodic
  scheme: conservative
  crowders: {shape: disc, R: 0.012, phi: 0.3, seed: 1}

species:
  E: {radius: 0.002, gamma0: 0}  # anchored
  ES: {radius: 0.002, gamma0: 0}
  S: {radius: 0.001, gamma0: 0.2}
  P: {radius: 0.001, gamma0: 0.2}

reactions:
  - {equation: E + S -> ES, rate: 0.05}  # µm²/s
  - {equation: ES -> E + S, rate: 5}
  - {equation: ES -> E + P, rate: 20}

regions:
  raft: {centre: [0.5, 0.5], radius: 0.15}

initial:
  - {species: E, count: 100, inside: raft}
  - {species: S, count: 2000}

times: {stop: 6, count: 61}
map_times: [0, 0.5, 2, 6]
solver: both
trajectories: 20
seed: 1
