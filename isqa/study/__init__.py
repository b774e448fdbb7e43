"""The grid, one run to one record, optima, tables, statistics and claims."""
