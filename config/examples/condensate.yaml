# Half of a condensate is bleached. It evens out within itself first, and then refills from the cytoplasm.
#     mesocrowd simulate config/examples/condensate.yaml --out results/condensate
units: {length: um, time: s, thickness: 1 um}

geometry:
  layout: condensate.png  # made up: 0 is cytoplasm, 85 the nucleus, 170 the condensate, 255 outside
  pixel_size: 50 nm
  obstacle: 255
  box: [0, 12 um, 0, 8 um]
  h: 250 nm
  scheme: conservative
  materials:
    - {value: 170, D: 0.05, K: 20}  # twenty times as concentrated, and twenty times as slow
  membranes:
    - {value: 85, P: 0.05 um/s}  # the nuclear envelope

regions:
  condensate: {label: 170}
  nucleus: {label: 85}
  spot: [8.6 um, 9.8 um, 2.8 um, 5.2 um]

all_species: {radius: 3 nm, gamma0: 5 um^2/s}
species: {bright: null, bleached: null}

initial:
  - {species: bright, concentration: 1 uM}  # the cell's mean; it starts partitioned

events:
  - {time: 1 s, convert: bright, to: bleached, fraction: 0.95, inside: spot}

times: {stop: 30 s, count: 301}
map_times: [0, 1 s, 2 s, 30 s]
solver: ode
