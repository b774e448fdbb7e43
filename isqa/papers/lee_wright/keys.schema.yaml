# What a study file may say beyond workflows/study.schema.yaml.
study:
  restricted:
    description: Also run the preset `restricted` beside Figure 2's T = 30.
    type: boolean
  dual_budget: {$ref: "#/$defs/budget"}
  theory:
    description: Check the paper's bounds, and measure η against T on the data set named here.
    type: object
    additionalProperties: false
    properties:
      eta: {type: string}
dataset:
  figures:
    description: The paper's figures that this data set is in. The default is all three.
    type: array
    items: {enum: [1, 2, 3]}
  dual_seeds:
    description: The most replicates that run the dual.
    $ref: "#/$defs/count"
