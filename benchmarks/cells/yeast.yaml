# A kinase cascade in a whole yeast, after its mating pathway; the constants are only typical ones.
# Ste11 starts active on one side of the cell. Fus3 carries the signal through the nuclear pores.
units: {length: um, time: s}
geometry: {layout: labels.tif, pixel_size: 28.674 nm, h: 172.044 nm}  # 6 pixels
compartments:  # all other labels are solid: wall, vacuole, mitochondria, envelope and ribosomes
  cytoplasm: {label: [7, 9]}  # with the pores
  nucleus: {label: 8}
species:
  Ste11: {compartment: cytoplasm, gamma0: 1 um^2/s}
  Ste7: {compartment: cytoplasm, gamma0: 3 um^2/s}
  Ste11_Ste7: {compartment: cytoplasm, gamma0: 1 um^2/s}
  Ste7p: {compartment: cytoplasm, gamma0: 3 um^2/s}
  Ste7p_Fus3: {compartment: cytoplasm, gamma0: 2 um^2/s}
  Fus3: {compartment: [cytoplasm, nucleus], gamma0: 4 um^2/s}
  Fus3p: {compartment: [cytoplasm, nucleus], gamma0: 4 um^2/s}
  Ste12: {compartment: nucleus, gamma0: 2 um^2/s}
  Fus3p_Ste12: {compartment: nucleus, gamma0: 1.5 um^2/s}
  Ste12p: {compartment: nucleus, gamma0: 2 um^2/s}
parameters: {k_on: 10 /uM/s}
reactions:
  - {equation: Ste11 + Ste7 <-> Ste11_Ste7, rate: k_on, reverse_rate: 1 /s}
  - {equation: Ste11_Ste7 -> Ste11 + Ste7p, rate: 10 /s}
  - {equation: Ste7p -> Ste7, rate: 0.5 /s}
  - {equation: Ste7p + Fus3 <-> Ste7p_Fus3, rate: k_on, reverse_rate: 1 /s}
  - {equation: Ste7p_Fus3 -> Ste7p + Fus3p, rate: 10 /s}
  - {equation: Fus3p -> Fus3, rate: 0.5 /s}
  - {equation: Fus3p + Ste12 <-> Fus3p_Ste12, rate: k_on, reverse_rate: 1 /s}
  - {equation: Fus3p_Ste12 -> Fus3p + Ste12p, rate: 5 /s}
  - {equation: Ste12p -> Ste12, rate: 0.2 /s}
initial:
  - {species: Ste11, concentration: 0.5 uM, inside: [0, 2.064528, 0, 5.505408, 0, 5.505408]}
  - {species: Ste7, concentration: 0.3 uM}
  - {species: Fus3, concentration: 0.6 uM, inside: cytoplasm}
  - {species: Ste12, concentration: 0.5 uM}
times: {stop: 2, count: 5}
solver: ode
tolerance: 1.0e-4
