# An enzyme and its substrate start in opposite halves of a block of cytoplasm, among flat vesicles.
# labels.tif is the central 96³ pixels of the UroCell mask, taken as cubes; whole_cells.py cuts it.
units: {length: um, time: s}
geometry: {layout: labels.tif, pixel_size: 16 nm, h: 96 nm}  # 6 pixels
compartments:
  cytosol: {label: 0}
species:
  E: {compartment: cytosol, gamma0: 5 um^2/s}
  S: {compartment: cytosol, gamma0: 10 um^2/s}
  ES: {compartment: cytosol, gamma0: 5 um^2/s}
  P: {compartment: cytosol, gamma0: 10 um^2/s}
parameters: {k_on: 10 /uM/s}
reactions:
  - {equation: E + S <-> ES, rate: k_on, reverse_rate: 50 /s}
  - {equation: ES -> E + P, rate: 100 /s}
initial:
  - {species: E, concentration: 2 uM, inside: [0, 0.768, 0, 1.536, 0, 1.536]}
  - {species: S, concentration: 10 uM, inside: [0.768, 1.536, 0, 1.536, 0, 1.536]}
times: {stop: 0.02, count: 3}
solver: ode
tolerance: 1.0e-4
