type: object
required: [species, times]
additionalProperties: false
properties:
  geometry: {$ref: "#/$defs/geometry"}
  species:
    type: object
    minProperties: 1
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        radius: {$ref: "#/$defs/size"}
        gamma0: {$ref: "#/$defs/size"}
        rates: {$ref: "#/$defs/text"}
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
        rate: {$ref: "#/$defs/size"}
        k_r: {$ref: "#/$defs/size"}
        sigma: {$ref: "#/$defs/positive"}
  regions:
    type: object
    default: {}
    propertyNames: {$ref: "#/$defs/name", not: {const: all}, description: a name other than all}
    additionalProperties: &region
      type: [array, object]
      minItems: 4
      maxItems: 6
      items: {$ref: "#/$defs/number"}
      required: [centre, radius]
      additionalProperties: false
      description: "a box [X0, X1, Y0, Y1], or {centre: [X, Y], radius: R}"
      properties:
        centre: {$ref: "#/$defs/point"}
        radius: {$ref: "#/$defs/positive"}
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
        count: {$ref: "#/$defs/seed"}
        concentration: {$ref: "#/$defs/size"}
        at: {$ref: "#/$defs/point"}
        inside: {<<: *region, type: [string, array, object]}
        outside: {<<: *region, type: [string, array, object]}
  times: &times
    type: [array, object]
    minItems: 1
    items: {$ref: "#/$defs/size"}
    required: [stop, count]
    additionalProperties: false
    description: "a list of times, or {stop: T, count: N}"
    properties:
      stop: {$ref: "#/$defs/positive"}
      count: {$ref: "#/$defs/several", maximum: 10000000}
  map_times: *times
  trajectories: {$ref: "#/$defs/count", default: 1}
  seed: {$ref: "#/$defs/seed", default: 0}
  solver: {enum: [ssa, ode, both], default: ssa}
  operator: {enum: [mesoscopic, symmetrised, fickian], default: mesoscopic}
  moving:
    type: object
    required: [ensemble, tau]
    additionalProperties: false
    properties:
      ensemble: {$ref: "#/$defs/text"}
      tau: {type: number, exclusiveMinimum: 0, description: "a time above 0, or .inf"}
      select:
        type: object
        additionalProperties: false
        properties:
          shape: {$ref: "#/$defs/text"}
          placement: {$ref: "#/$defs/placement"}
          R: {$ref: "#/$defs/positive"}
          phi: {$ref: "#/$defs/fraction"}
