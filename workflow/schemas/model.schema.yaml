# Wherever text may stand for a number, it is a quantity with a unit or an expression in parameters.
$defs:
  value:
    type: [number, string]
    minimum: -1e300
    maximum: 1e300
    description: a number, a quantity such as 2 nm, or an expression
  amount:
    type: [number, string]
    minimum: 0
    maximum: 1e300
    description: "a number, 0 or more, a quantity such as 2 nm, or an expression"
  extent:
    type: [number, string]
    exclusiveMinimum: 0
    maximum: 1e300
    description: a number above 0, a quantity such as 2 nm, or an expression
  molecules: {type: [integer, string], minimum: 0, description: a whole number from 0 up}
  position: {type: array, minItems: 2, maxItems: 3, items: {$ref: "#/$defs/value"}}
  symbol:
    type: string
    pattern: '^[^\W\d]\w*$'
    description: a name of letters, digits and underscores that starts with a letter
  molecule:
    type: string
    pattern: '^[^\W\d]\w*(-\w+)*(\+*|-*|[⁺⁻]*)$'
    description: a name such as ATP, IκB, NF-kB or Ca2+, which starts with a letter
  per: {enum: [accessible, total]}
  region: &region
    type: [array, object]
    minItems: 4
    maxItems: 6
    items: {$ref: "#/$defs/value"}
    additionalProperties: false
    description: "a box [X0, X1, Y0, Y1], {centre: [X, Y], radius: R} or {image: FILE, label: N}"
    properties: &region_keys
      centre: {$ref: "#/$defs/position"}
      radius: {$ref: "#/$defs/extent"}
      image: {$ref: "#/$defs/text"}
      label: {$ref: "#/$defs/pixel_values"}
      pixel_size: {type: [number, string, array], items: {$ref: "#/$defs/extent"}}
      y_axis: {enum: [up, down]}
      slice: {$ref: "#/$defs/count"}
  place: {<<: *region, type: [string, array, object]}
  names: {type: [string, array], minItems: 1, uniqueItems: true, items: {type: string}}
  compartment:
    <<: *region
    description: "a region, such as {label: 1}, or a membrane: {between: [A, B]}"
    properties:
      <<: *region_keys
      between:
        type: array
        minItems: 2
        maxItems: 2
        items: {$ref: "#/$defs/names"}
        description: "its two sides, as in [cytosol, nucleus]"
      surface: {$ref: "#/$defs/text"}
      volume: {$ref: "#/$defs/extent"}
      box: {type: array, minItems: 4, maxItems: 6, items: {$ref: "#/$defs/value"}}
      diffusivity: {$ref: "#/$defs/amount"}
      crowders:
        type: array
        minItems: 1
        description: "a list such as [{shape: sphere, R: 12.5 nm, phi: 0.15}]"
        items:
          type: object
          required: [shape, R, phi]
          additionalProperties: false
          description: "an entry such as {shape: sphere, R: 12.5 nm, phi: 0.15}"
          properties:
            shape: {$ref: "#/$defs/text"}
            R: {$ref: "#/$defs/extent"}
            aspect: {$ref: "#/$defs/extent"}
            spread: {$ref: "#/$defs/amount"}
            gamma0: {$ref: "#/$defs/amount"}
            phi:
              type: [number, string, object]
              required: [image]
              additionalProperties: false
              description: "a share of the volume, or {image: FILE}"
              properties:
                image: {$ref: "#/$defs/text"}
                scale: {$ref: "#/$defs/extent"}
                pixel_size: {type: [number, string, array], items: {$ref: "#/$defs/extent"}}
  held: &held
    type: [number, string, object]
    additionalProperties: false
    required: [concentration]
    description: "reflecting, absorbing, robin:KAPPA or {concentration: C}"
    properties: &concentration
      concentration: {$ref: "#/$defs/amount"}
      per: {$ref: "#/$defs/per"}
  species:
    type: [object, "null"]
    additionalProperties: false
    properties:
      radius: {$ref: "#/$defs/amount"}
      gamma0:
        type: [number, string, object]
        minimum: 0
        maximum: 1e300
        minProperties: 1
        additionalProperties: {$ref: "#/$defs/amount"}
        description: "a diffusivity, 0 or more, or one for each compartment"
      compartment: {$ref: "#/$defs/names"}
      permeability:
        type: object
        additionalProperties: {$ref: "#/$defs/amount"}
        description: "a speed for each membrane, as in {envelope: 0.05 um/s}"
      mass: {$ref: "#/$defs/extent"}
      rates: {$ref: "#/$defs/text"}
      inside: {$ref: "#/$defs/place"}
      outside: {$ref: "#/$defs/place"}
      boundary: {type: [number, string, object], properties: *concentration, additionalProperties: *held}
      geometry: {type: object}
      surface:
        type: [string, number]
        pattern: "^(crowders|outline)$"
        description: crowders, outline or the value of a label
type: object
required: [times]
additionalProperties: false
properties:
  units:
    type: object
    required: [length, time]
    additionalProperties: false
    description: "an entry such as {length: um, time: s}"
    properties:
      length: {$ref: "#/$defs/text"}
      time: {$ref: "#/$defs/text"}
      thickness: {$ref: "#/$defs/extent"}
  parameters:
    type: object
    propertyNames: {$ref: "#/$defs/symbol"}
    additionalProperties: {$ref: "#/$defs/value"}
  sbml:
    type: [string, object]
    required: [file]
    additionalProperties: false
    description: "a file, or {file: FILE, keep: amounts}"
    properties:
      file: {$ref: "#/$defs/text"}
      keep: {enum: [amounts, concentrations]}
      report: {type: array, items: {$ref: "#/$defs/text"}}
      substance: {$ref: "#/$defs/text"}
  geometry: {type: object}  # geometry.schema.yaml checks it further
  compartments:
    type: object
    minProperties: 1
    propertyNames: {$ref: "#/$defs/name", not: {const: all}, description: a name other than all}
    additionalProperties: {$ref: "#/$defs/compartment"}
  viscosity: {$ref: "#/$defs/extent"}
  temperature: {$ref: "#/$defs/extent"}
  concentrations: {$ref: "#/$defs/per"}
  rules:
    type: object
    propertyNames: {$ref: "#/$defs/molecule"}
    additionalProperties:
      type: [number, string, object]
      required: [rate]
      additionalProperties: false
      description: "an expression, or {rate: EXPRESSION, initial: VALUE}"
      properties:
        rate: {$ref: "#/$defs/value"}
        initial: {$ref: "#/$defs/value"}
  species:
    type: object
    propertyNames: {$ref: "#/$defs/molecule"}
    additionalProperties: {$ref: "#/$defs/species"}
  all_species: {$ref: "#/$defs/species", type: object}
  reactions:
    type: array
    default: []
    items:
      type: object
      required: [equation]
      additionalProperties: false
      description: "an entry such as {equation: A + B -> C, rate: 1}"
      properties:
        equation: {$ref: "#/$defs/text"}
        rate: {$ref: "#/$defs/amount"}
        k_r: {$ref: "#/$defs/amount"}
        law: {$ref: "#/$defs/amount"}
        reverse_rate: {$ref: "#/$defs/amount"}
        reverse_k_r: {$ref: "#/$defs/amount"}
        reverse_law: {$ref: "#/$defs/amount"}
        compartment: {$ref: "#/$defs/names"}
        side: {$ref: "#/$defs/text"}
        sigma: {$ref: "#/$defs/extent"}
        uncorrected: {type: boolean, description: true or false}
        inside: {$ref: "#/$defs/place"}
        outside: {$ref: "#/$defs/place"}
  regions:
    type: object
    default: {}
    propertyNames: {$ref: "#/$defs/name", not: {const: all}, description: a name other than all}
    additionalProperties: {$ref: "#/$defs/region"}
  observables: {type: object}  # fit.schema.yaml checks it further
  initial:
    type: array
    default: []
    items:
      type: object
      required: [species]
      additionalProperties: false
      description: "an entry such as {species: A, count: 100}"
      properties:
        species: {$ref: "#/$defs/text"}
        <<: &placing
          <<: *concentration
          count: {$ref: "#/$defs/molecules"}
          profile:
            type: [string, object]
            required: [image]
            additionalProperties: false
            description: "an expression in x, y and z, or {image: FILE}"
            properties:
              image: {$ref: "#/$defs/text"}
              pixel_size: {type: [number, string, array], items: {$ref: "#/$defs/extent"}}
              y_axis: {enum: [up, down]}
              slice: {$ref: "#/$defs/count"}
          density: {$ref: "#/$defs/amount"}
          at: {$ref: "#/$defs/position"}
          inside: {$ref: "#/$defs/place"}
          outside: {$ref: "#/$defs/place"}
  events:
    type: array
    items:
      type: object
      additionalProperties: false
      description: "an entry such as {time: 1, scale: A, by: 0.5}"
      properties:
        time: {$ref: "#/$defs/amount"}
        when: {type: string, description: "a condition such as total(A) >= 10"}
        name: {$ref: "#/$defs/name"}
        stop: {type: boolean, description: true or false}
        set: {$ref: "#/$defs/text"}
        add: {$ref: "#/$defs/text"}
        scale: {$ref: "#/$defs/text"}
        convert: {$ref: "#/$defs/text"}
        change: {$ref: "#/$defs/text"}
        by: {$ref: "#/$defs/amount"}
        to: {$ref: "#/$defs/value"}
        fraction: {$ref: "#/$defs/amount"}
        <<: *placing
  times: &times
    type: [array, object, string]
    pattern: "^steady$"
    minItems: 1
    items: {$ref: "#/$defs/amount"}
    required: [stop, count]
    additionalProperties: false
    description: "a list of times, {stop: T, count: N}, or steady"
    properties:
      stop: {$ref: "#/$defs/extent"}
      count:
        type: integer
        minimum: 2
        maximum: 10000000
        description: a whole number from 2 to the limit of 10,000,000
  map_times: *times
  trajectories: {$ref: "#/$defs/count", default: 1}
  seed: {$ref: "#/$defs/seed", default: 0}
  solver: {enum: [ssa, ode, both], default: ssa}
  tolerance:
    type: number
    minimum: 1e-11
    maximum: 0.01
    default: 1e-8
    description: a relative error from 1e-11 to 0.01
  spatial_tolerance:
    type: [number, string, boolean]
    pattern: "^off$"
    not: {const: true}
    minimum: 1e-4
    maximum: 1
    default: 0.03
    description: a share from 1e-4 to 1, such as 0.03, or off
  operator: {enum: [mesoscopic, symmetrised, fickian], default: mesoscopic}
  moving:
    type: object
    required: [ensemble, tau]
    additionalProperties: false
    properties:
      ensemble: {$ref: "#/$defs/text"}
      tau: {type: [number, string], exclusiveMinimum: 0, description: "a time above 0, or .inf"}
      select:
        type: object
        additionalProperties: false
        properties:
          shape: {$ref: "#/$defs/text"}
          placement: {$ref: "#/$defs/placement"}
          R: {$ref: "#/$defs/extent"}
          phi: {$ref: "#/$defs/fraction"}
