# Recovery after photobleaching, for a small and a large protein. Lengths in µm, times in s.
#     mesocrowd simulate config/examples/frap.yaml --out results/frap
geometry:
  box: [0, 3, 0, 3]
  h: 0.1
  scheme: conservative
  crowders: {shape: disc, R: 0.03, phi: 0.35, seed: 1}

species:  # the molecules that still glow; equal γ₀ leaves crowding as the only difference
  small: {radius: 0.001, gamma0: 1}
  large: {radius: 0.008, gamma0: 1}

regions:
  spot: {centre: [1.5, 1.5], radius: 0.55}

initial:
  - {species: small, count: 20000, outside: spot}
  - {species: large, count: 20000, outside: spot}

times: {stop: 1.5, count: 76}
map_times: [0, 0.06, 0.3, 1.5]
solver: both
trajectories: 5
seed: 1
