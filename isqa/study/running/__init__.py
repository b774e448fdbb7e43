"""One run to one record: workers, the evaluator, outside solvers and optima. It loads no pandas."""
