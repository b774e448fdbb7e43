"""Turning records into tables, and working with tables: statistics, verdicts, merging and comparing."""
