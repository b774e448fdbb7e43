$schema: https://json-schema.org/draft/2020-12/schema
title: An isqa study
type: object
required: [datasets]
additionalProperties: false
properties:
  datasets:
    description: Each data set under the name that tables and figures give it.
    type: object
    minProperties: 1
    additionalProperties: {$ref: "#/$defs/dataset"}
  problems:
    description: The problems that `methods` solve. The default is l1-logistic with C = 1.
    type: array
    minItems: 1
    items:
      type: object
      required: [name]
      additionalProperties: false
      properties:
        name: {enum: [l1-logistic, squared-hinge-dual]}
        C: {$ref: "#/$defs/C"}
  methods:
    description: Each method under its name. With neither this nor `race`, it is the paper's grid.
    type: object
    minProperties: 1
    additionalProperties:
      type: [string, object]
      additionalProperties: false
      properties: {preset: {}, curvature: {}, inner: {}, accuracy: {}, step: {}}
  target:
    description: A run ends once its relative error against F* is this small.
    type: number
    minimum: 1.0e-9
    exclusiveMaximum: 1
  budget: {$ref: "#/$defs/budget"}
  dual_budget: {$ref: "#/$defs/budget"}
  repeats: {$ref: "#/$defs/count"}
  seed: {type: integer, minimum: 0}
  race:
    description: For each data set, the problems on which isqa races its peers.
    type: object
    additionalProperties:
      type: array
      items:
        type: object
        required: [name]
        additionalProperties: false
        properties:
          name: {enum: [l1-logistic, classifier, squared-hinge-dual, lasso, lasso-path]}
          C: {$ref: "#/$defs/C"}
  theory:
    description: Check the paper's bounds, and measure η against T on the data set named here.
    type: object
    additionalProperties: false
    properties:
      eta: {type: string}
dependentRequired:
  problems: [methods]

$defs:
  positive: {type: number, exclusiveMinimum: 0}
  C:
    type: [number, array]
    exclusiveMinimum: 0
    minItems: 1
    items: {$ref: "#/$defs/positive"}
  count: {type: integer, minimum: 1}
  budget:
    type: object
    additionalProperties: false
    properties:
      iterations: {$ref: "#/$defs/count"}
      seconds: {$ref: "#/$defs/positive"}
  dataset:
    type: object
    additionalProperties: false
    properties:
      catalogue: {enum: [a9a, rcv1, epsilon, a9a.t, w8a, mushrooms, news20, heart_scale]}
      path: {type: string, description: Relative to the study file.}
      bundled: {enum: [breast-cancer, digits]}
      generator: {enum: [text_like, dense_like, click_like]}
      positive:
        description: Make two classes of many, with odd labels as +1.
        enum: [odd]
      rows: {$ref: "#/$defs/count"}
      vocabulary: {$ref: "#/$defs/count"}
      features: {$ref: "#/$defs/count"}
      seed: {type: integer, minimum: 0}
      optional:
        description: Go on without this catalogue entry when it cannot be had.
        type: boolean
      figures:
        description: The paper's figures that this data set is in. The default is all three.
        type: array
        items: {enum: [1, 2, 3]}
    dependentRequired:
      generator: [rows]
      rows: [generator]
      vocabulary: [generator]
      features: [generator]
      seed: [generator]
      optional: [catalogue]
