"""Records to tables, and what is done with tables: statistics, merging and comparing."""
