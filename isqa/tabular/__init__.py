"""From a table as it is to a model: its columns' treatment, the fit, the saved form and a report.

It reads no text by itself, and solves nothing by itself.
"""
