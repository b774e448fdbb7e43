"""From a file, a name or a generator to X and y. Nothing here solves."""
