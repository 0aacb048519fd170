# Definitions that the config and the model file share. A description completes "Give …".
$defs:
  positive: {type: number, exclusiveMinimum: 0, maximum: 1e300, description: a number above 0}
  size: {type: number, minimum: 0, maximum: 1e300, description: "a number, 0 or more"}
  number: {type: number, minimum: -1e300, maximum: 1e300, description: a number}
  fraction:
    type: number
    minimum: 0
    exclusiveMaximum: 1
    description: a fraction from 0 to below 1, such as 0.4 for 40 %
  count: {type: integer, minimum: 1, description: a whole number from 1 up}
  several: {type: integer, minimum: 2, description: a whole number from 2 up}
  seed: {type: integer, minimum: 0, description: a whole number from 0 up}
  text: {type: string, minLength: 1, description: some text}
  name:
    type: string
    pattern: "^[A-Za-z][A-Za-z0-9_]*$"
    description: a name of letters, digits and underscores that starts with a letter
  positives: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/positive"}}
  sizes: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/size"}}
  fractions: {type: array, minItems: 1, uniqueItems: true, items: {$ref: "#/$defs/fraction"}}
  point: {type: array, minItems: 2, maxItems: 3, items: {$ref: "#/$defs/number"}}
  box:
    type: array
    minItems: 4
    maxItems: 6
    items: {$ref: "#/$defs/number"}
    description: "[X0, X1, Y0, Y1], and Z0, Z1 in 3D"
  accuracy: {enum: [default, fine]}
  placement: {enum: [sequential, overlapping, equilibrated, author]}
  condition: {type: [number, string], description: "reflecting, absorbing or robin:KAPPA"}
  pixel_size: {type: [number, array], exclusiveMinimum: 0, items: {$ref: "#/$defs/positive"}}
  pixel_values: {type: [number, string, array], items: {$ref: "#/$defs/number"}}
  part: &part
    type: object
    required: [form]
    additionalProperties: false
    properties:
      form: {enum: [disc, rectangle, ellipse, capsule, sphere, filament]}
      aspect: {type: number, minimum: 1, maximum: 1e6, description: "length over width, from 1 up"}
      spread: {type: number, minimum: 0, maximum: 0.7, description: the s.d. of log size, 0 to 0.7}
      scale: {$ref: "#/$defs/positive"}
      share: {$ref: "#/$defs/positive"}
  shape:
    <<: *part
    type: [string, object, array]
    minItems: 1
    items: {$ref: "#/$defs/part"}
  crowders:
    type: object
    required: [shape, R, phi]
    additionalProperties: false
    properties:
      shape: {$ref: "#/$defs/shape"}
      R: {$ref: "#/$defs/positive"}
      phi: {$ref: "#/$defs/fraction"}
      seed: {$ref: "#/$defs/seed"}
      placement: {$ref: "#/$defs/placement"}
      free_nodes_for: {$ref: "#/$defs/size"}
      within: {$ref: "#/$defs/box"}
  materials:
    type: array
    items:
      type: object
      required: [value, D, K]
      additionalProperties: false
      description: "an entry such as {value: 2, D: 0.1, K: 20}"
      properties: {value: {$ref: "#/$defs/number"}, D: {$ref: "#/$defs/size"}, K: {$ref: "#/$defs/size"}}
  membranes:
    type: array
    items:
      type: object
      required: [value, P]
      additionalProperties: false
      description: "an entry such as {value: 2, P: 0.5}"
      properties: {value: {$ref: "#/$defs/number"}, P: {$ref: "#/$defs/size"}}
  shells:
    type: array
    items:
      type: object
      required: [width, D, K]
      additionalProperties: false
      description: "an entry such as {width: 0.1, D: 1, K: 5}"
      properties: {width: {$ref: "#/$defs/positive"}, D: {$ref: "#/$defs/size"}, K: {$ref: "#/$defs/size"}}
  potential:
    type: object
    required: [depth, range]
    additionalProperties: false
    description: "an entry such as {depth: 2, range: 0.1}"
    properties: {depth: {$ref: "#/$defs/number"}, range: {$ref: "#/$defs/positive"}}
  geometry:
    type: object
    required: [box, h]
    additionalProperties: false
    properties: &geometry
      box: {$ref: "#/$defs/box"}
      h: {$ref: "#/$defs/positive"}
      layout: {$ref: "#/$defs/text"}
      crowders: {$ref: "#/$defs/crowders"}
      boundary: {type: [number, string, object], additionalProperties: {$ref: "#/$defs/condition"}}
      scheme: {enum: [exit-time, conservative]}
      accuracy: {$ref: "#/$defs/accuracy"}
      surface: {enum: [smooth, voxels]}
      crowder_boundary: {$ref: "#/$defs/condition"}
      outline: {type: [string, array], minItems: 3, maxItems: 4, items: {$ref: "#/$defs/number"}}
      outline_boundary: {$ref: "#/$defs/condition"}
      outline_pixel_size: {$ref: "#/$defs/pixel_size"}
      outline_value: {$ref: "#/$defs/pixel_values"}
      radius: {$ref: "#/$defs/positive"}
      pixel_size: {$ref: "#/$defs/pixel_size"}
      y_axis: {enum: [up, down]}
      obstacle: {$ref: "#/$defs/pixel_values"}
      slice: {$ref: "#/$defs/count"}
      tomogram: {$ref: "#/$defs/text"}
      unit: {$ref: "#/$defs/text"}
      axes: {$ref: "#/$defs/text"}
      origin: {type: [number, string, array], items: {$ref: "#/$defs/number"}}
      series: {$ref: "#/$defs/text"}
      channel: {$ref: "#/$defs/seed"}
      frame: {$ref: "#/$defs/number"}
      classes: {type: array, minItems: 1, items: {$ref: "#/$defs/text"}}
      volume_size: {$ref: "#/$defs/pixel_size"}
      voxel_size: {$ref: "#/$defs/positive"}
      outline_series: {$ref: "#/$defs/text"}
      outline_channel: {$ref: "#/$defs/count"}
      materials: {$ref: "#/$defs/materials"}
      membranes: {$ref: "#/$defs/membranes"}
      shells: {$ref: "#/$defs/shells"}
      potential: {$ref: "#/$defs/potential"}
      diffusivity_map: {$ref: "#/$defs/text"}
      partition_map: {$ref: "#/$defs/text"}
  rates:
    type: object
    required: [box, h, r]
    additionalProperties: false
    properties:
      <<: *geometry
      r: {$ref: "#/$defs/size"}
      gamma0: {$ref: "#/$defs/positive"}
      export: {type: array, uniqueItems: true, items: {enum: [npz, mtx, csv, vtu, vtk, mat, ome.tif]}}
