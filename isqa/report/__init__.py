"""Tables in, figures and HTML out. Nothing here runs a solver or knows a paper."""
