"""Running a study: `run_study` starts the workflow, and `jobs` has the function that each rule calls."""
