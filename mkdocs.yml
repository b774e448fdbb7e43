site_name: isqa
strict: true
use_directory_urls: false
exclude_docs: |
  *.py
  __pycache__/
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: mkdocs
  highlightjs: false  # It would be loaded from the network.
  navigation_depth: 3

nav:
  - Home: index.md
  - Tutorials: [from-a-table.md, tutorial.md]
  - How to: [fit.md, inference.md, survival.md, graphs.md, compare.md, examples.md, extend.md, reproduce.md, scaling.md]
  - Reference: [solve.md, stopping.md, combinations.md, estimators.md, tables.md, data.md, formats.md, api.md]
  - Studies: [studies.md, solvers.md, running.md, results.md, claims.md]
  - Explanation: [method.md, performance.md, architecture.md]
