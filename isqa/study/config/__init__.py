"""Reading and checking a study file, and expanding it into a list of runs. Nothing here runs a solver."""
