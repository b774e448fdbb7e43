"""Estimates that are not shrunk, with intervals and p-values that hold although columns were selected."""
