$schema: https://json-schema.org/draft/2020-12/schema
title: An isqa study
type: object
additionalProperties: false
properties:
  title: {type: string, description: The report's heading.}
  about: {type: string, description: A paragraph under it.}
  assumed: {type: string, description: What the claims take for granted. It stands with their evidence.}
  terms: {$ref: "#/$defs/labels", description: "Words that the claims use, each with its meaning."}
  names: {$ref: "#/$defs/labels", description: What the report calls each method.}
  suite: {enum: [starter, libsvm], description: Data sets with their problems. The study's own join them.}
  tune:
    description: Every variant of a method runs on these data sets, and only its best on the others.
    type: object
    required: [datasets]
    additionalProperties: false
    properties:
      datasets: {type: array, minItems: 1, items: {type: string}}
      by: {enum: [seconds_to_target, passes_to_target, iterations_to_target, values, gradients, proxes]}
  datasets:
    description: Each data set under the name that tables and figures give it.
    type: object
    minProperties: 1
    additionalProperties:
      type: object
      if: {required: [use]}
      then:
        description: A function that returns (X, y). The other keys are its settings.
        properties: {use: {type: string}, test: {$ref: "#/$defs/test"}}
      else: {$ref: "#/$defs/dataset"}
  problems:
    description: The problems that `methods` solve. The default is l1-logistic with C = 1.
    type: array
    minItems: 1
    items:
      type: object
      properties:
        path: {$ref: "#/$defs/path"}
      if: {required: [use]}
      then:
        description: A function of (X, y) that returns a Problem, or (Problem, x0). The other keys are its settings.
        properties: {use: {type: string}}
      else:
        required: [name]
        additionalProperties: false
        properties:
          name:
            enum: [l1-logistic, squared-hinge-dual, logistic, squared-hinge, multinomial,
                   multinomial-logistic, least-squares, huber, poisson, student-t,
                   gamma, tweedie, cox, multi-task, graphical-lasso]
          C: {$ref: "#/$defs/C"}
          C_multiple:
            description: C as a multiple of the value at which the solution turns nonzero.
            $ref: "#/$defs/C"
          delta: {$ref: "#/$defs/C"}
          nu: {$ref: "#/$defs/C"}
          power: {$ref: "#/$defs/C"}
          ties: {type: [string, array], items: {type: string}}
          regularizer: {type: [string, object, array]}
          intercept: {type: [boolean, array], items: {type: boolean}}
          weights: {type: [string, array], items: {type: string}, description: "`balanced`, or `file.py:function`."}
          x0:
            description: "A number, `random`, `{random: SCALE}`, or `file.py:function`."
            type: [number, string, object, array]
            additionalProperties: false
            minProperties: 1
            properties: {random: {$ref: "#/$defs/C"}}
          budget: {$ref: "#/$defs/budget"}
          path: {}
          use: {}
  methods:
    description: Each method under its name.
    type: object
    minProperties: 1
    additionalProperties:
      type: [string, object]
      if: {anyOf: [{required: [use]}, {required: [command]}, {required: [benchopt]}]}
      then:
        description: An outside solver. Its other keys are its settings.
        properties: {use: {type: string}, command: {type: string, pattern: '\S'}, benchopt: {type: string}}
      else:
        additionalProperties: false
        properties: {preset: {}, curvature: {}, inner: {}, accuracy: {}, step: {}, tuning: {type: object},
                     use: {}, command: {}, benchopt: {}}
  peers:
    type: array
    minItems: 1
    items:
      enum: [liblinear, liblinear-primal, liblinear-dual, scikit-learn, scikit-learn-gram,
             glmnet, glmnet-10, adelie, adelie-strong, adelie-loose, adelie-strong-loose, adelie-10,
             cyanure, glum, skglm, celer, glassofast]
  metrics:
    description: Columns to add, each a built-in metric or `file.py:function`.
    type: object
    additionalProperties:
      type: [string, object]
      required: [use, better]
      additionalProperties: false
      properties: {use: {type: string}, better: {enum: [higher, lower]}}
  ranks: {$ref: "#/$defs/count"}
  patience:
    description: Seconds beyond its budget after which a silent solver counts as hung.
    $ref: "#/$defs/positive"
  target:
    description: A run ends once its relative error against F* is this small, or its `residual`.
    type: [number, object]
    required: [residual]
    additionalProperties: false
    properties: {residual: {$ref: "#/$defs/positive"}}
    minimum: 1.0e-14
    exclusiveMaximum: 1
  budget: {$ref: "#/$defs/budget"}
  repeats: {$ref: "#/$defs/count"}
  seed: {type: integer, minimum: 0}
  seeds:
    description: Instances of each run, with the seeds from `seed` on.
    $ref: "#/$defs/count"
  same_data:
    description: Seeds only shuffle the rows, also of a generator's data.
    type: boolean
  experiments:
    description: Several grids, each under its name. What one leaves out is the study's.
    type: object
    minProperties: 1
    propertyNames: {minLength: 1}
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        datasets: {type: array, items: {type: string}}
        problems: {$ref: "#/properties/problems"}
        methods: {$ref: "#/properties/methods"}
        peers: {$ref: "#/properties/peers"}
        seeds:
          description: For some data sets, the most replicates that run it.
          type: object
          additionalProperties: {$ref: "#/$defs/count"}
  claims:
    type: object
    additionalProperties:
      type: object
      required: [says]
      additionalProperties: false
      properties:
        says: {type: string, pattern: '\S'}
        value: {type: string, description: A numeric column of `runs`.}
        of: {$ref: "#/$defs/where"}
        over: {$ref: "#/$defs/where"}
        where: {$ref: "#/$defs/where"}
        use: {type: string, description: "`file.py:function` of one replicate's runs and iterations."}
        at_most: {type: number}
        at_least: {type: number}
        below: {type: number}
        above: {type: number}
        rule: {type: string, description: "The rule in words, if not its function's docstring."}
        paper: {type: string, description: What the paper reports.}
        figure: {type: string, description: The figure that shows it.}
        experiment: {type: [string, integer]}
  figures:
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        x: {type: [string, array], minItems: 1, maxItems: 3, uniqueItems: true, items: {type: string}}
        y: {type: string}
        colour: {$ref: "#/$defs/columns"}
        color: {$ref: "#/$defs/columns"}
        style: {$ref: "#/$defs/columns"}
        rows: {$ref: "#/$defs/columns"}
        columns: {$ref: "#/$defs/columns"}
        where: {$ref: "#/$defs/where"}
        labels: {$ref: "#/$defs/labels"}
        experiment: {type: [string, integer]}
        heading: {type: string}
        caption: {type: string}
        title: {type: string}
        xlabel: {type: string}
        ylabel: {type: string}
        xscale: {enum: [linear, log]}
        yscale: {enum: [linear, log]}
        size: {type: array, minItems: 2, maxItems: 2, items: {type: number, minimum: 1, maximum: 50}}
  tables:
    type: object
    additionalProperties:
      type: object
      additionalProperties: false
      properties:
        value: {type: string}
        rows: {$ref: "#/$defs/columns"}
        columns: {$ref: "#/$defs/columns"}
        where: {$ref: "#/$defs/where"}
        labels: {$ref: "#/$defs/labels"}
        over: {$ref: "#/$defs/where"}
        best: {enum: [min, max, none]}
        digits: {type: integer, minimum: 1, maximum: 17}

$defs:
  positive: {type: number, exclusiveMinimum: 0}
  C:
    type: [number, array]
    exclusiveMinimum: 0
    minItems: 1
    items: {$ref: "#/$defs/positive"}
  counts: {type: [integer, array], minimum: 1, items: {$ref: "#/$defs/count"}}
  columns: {type: [string, array], items: {type: string}}
  labels: {type: object, additionalProperties: {type: string}}
  where:
    type: object
    additionalProperties: {type: [string, number, array], items: {type: [string, number]}}
  path:
    type: [object, boolean]
    not: {const: false}
    additionalProperties: false
    properties:
      count: {$ref: "#/$defs/counts"}
      ratio: {type: [number, array], exclusiveMinimum: 0, exclusiveMaximum: 1}
  count: {type: integer, minimum: 1}
  budget:
    type: object
    additionalProperties: false
    properties:
      iterations: {$ref: "#/$defs/count"}
      seconds: {$ref: "#/$defs/positive"}
  test:
    description: A file, a catalogue name, or the share of the rows to hold out.
    type: [string, number]
    exclusiveMinimum: 0
    exclusiveMaximum: 1
  dataset:
    type: object
    additionalProperties: false
    properties:
      catalogue: {enum: [a9a, rcv1, rcv1-train, epsilon, a9a.t, w8a, mushrooms, news20, heart_scale, colon-cancer]}
      path: {type: string, description: Relative to the study file.}
      file: {type: string, pattern: '^[^/\\.][^/\\]*$', description: A name at `url` or the mirror.}
      url: {type: string}
      sha256: {type: string, pattern: "^[0-9a-f]{64}$"}
      test: {$ref: "#/$defs/test"}
      label: {type: [string, integer, boolean], not: {const: true}}
      drop: {type: [string, integer, array], items: {type: [string, integer]}}
      keep: {type: [string, integer, array], items: {type: [string, integer]}}
      decimal: {enum: [".", ","]}
      sheet: {type: string}
      quotes: {type: boolean}
      header: {type: boolean}
      kind: {enum: [real, synthetic], description: How the report marks the data.}
      zero_based: {type: boolean}
      columns: {$ref: "#/$defs/count"}
      max_index: {$ref: "#/$defs/count"}
      max_line: {$ref: "#/$defs/count"}
      max_bytes: {$ref: "#/$defs/count"}
      bundled: {enum: [breast-cancer, digits]}
      generator: {enum: [text_like, articles_like, dense_like, click_like, genes_like, categories_like]}
      response: {enum: [logistic, poisson, multinomial, lasso, group, gamma, survival, many]}
      standardize:
        description: Give each dense column the mean 0 and the standard deviation 1.
        type: boolean
      positive:
        description: Make two classes of many, with odd labels as +1.
        enum: [odd]
      rows: {$ref: "#/$defs/counts"}
      vocabulary: {$ref: "#/$defs/counts"}
      features: {$ref: "#/$defs/counts"}
      seed: {type: integer, minimum: 0}
      optional:
        description: Go on without this catalogue entry or file when it cannot be had.
        type: boolean
      seeds:
        description: This data set's replicates, in place of the study's.
        $ref: "#/$defs/count"
    dependentSchemas:
      optional: {anyOf: [{required: [catalogue]}, {required: [file]}]}
    dependentRequired:
      generator: [rows]
      rows: [generator]
      vocabulary: [generator]
      features: [generator]
      seed: [generator]
      response: [generator]
      file: [sha256]
      url: [file]
