$schema: https://json-schema.org/draft/2020-12/schema
title: The keys of `snakemake --config`
type: object
additionalProperties: false
properties:
  study: {type: string, description: "A built-in study's name, or the path of a study file."}
  mirror: {type: string, description: A folder or URL that is the only source of named data sets.}
  offline: {enum: [true, false, "true", "false"], description: Open no connection.}
  seed: {type: integer, minimum: 0, description: "The first seed, in place of the study's."}
  ranks: {type: integer, minimum: 1, description: MPI processes for each run of our methods.}
  threads: {type: integer, minimum: 1, description: Of each process of a timed run.}
  datasets: {type: [string, array], description: "Only these data sets, separated by commas."}
  figures: {type: [integer, string, array], description: "Only the experiments that these figures show."}
  retime: {enum: [true, false, "true", "false"], description: Time a disturbed run again once the machine is calm.}
  folder: {type: string, description: "Where the study's relative paths start, if not beside its file."}
