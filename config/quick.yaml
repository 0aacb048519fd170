# Every figure from small samples, labelled as a preview.
results: results/quick
preview: true

ensemble:
  seeds: 5
  crowders:
    - {shape: disc, R: 0.1, phi: [0, 0.1, 0.25, 0.4]}
    - {shape: disc, R: 0.2, phi: [0, 0.1, 0.25, 0.4]}
    - {shape: rectangle, R: 0.2, phi: [0, 0.05, 0.1]}
    - {shape: rectangle, R: 0.4, phi: [0, 0.05, 0.1, 0.25]}
  recheck: 6
author: {seeds: 20}
brownian: {layouts: 3, trajectories: 500}
regimes: {side: 4, walkers: 600, stop: 1}
msd: {R: 0.01, r: 0.001, phi: [0.2, 0.4], h: [0.05, 0.1]}
barriers:
  rods: {phi: 0.002}
binding:
  ssa_gamma_i: [0.2, 0.6, 1]
  reactions:
    - {k_r: 1.0e-4, trajectories: 16}
    - {k_r: 1.0e-3, trajectories: 32}
    - {k_r: 5.0e-3, trajectories: 64}
    - {k_r: 1.0e-2, trajectories: 64}

validation:
  side: 8
  seeds: 1
  phi: [0.1, 0.4]
  r: [0.02, 0.05]
  h: [1, 2]
  rods: [0.05]
  near_percolation: [0.05]
  angles: [0, 45]
moving: {seeds: 50, tau: [0.1, 1], stop: 5, trajectories: 20}
kinetics: {phi: [0, 0.25], r: [0.25, 0.35], side: 8, points: 20000, walkers: 50, step: 0.2, stop: 20}
interactions:
  side: 6
  phi: [0.1, 0.25]
  kappa: [0.2]
  binding: {stop: 30, walkers: 1000, time_step: 0.01}
cytoplasm:
  seeds: 3
  r: [0, 0.03]
  crowders:
    - {shape: sphere, R: 0.2, phi: [0, 0.15, 0.3]}
  side: 200
  targets: 8
