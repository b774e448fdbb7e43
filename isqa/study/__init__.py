"""The one harness: a study file to runs, runs to records, and records to tables. It knows no paper."""
