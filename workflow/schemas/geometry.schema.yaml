# A model's geometry, once its quantities have become numbers. It takes what a rate recipe takes.
type: object
properties:
  geometry: {$ref: "#/$defs/geometry"}
