"""`isqa fit`: from the columns of a table to a model, its summary, its page and its saved form.

The readers decide what each column is, and the estimators do the fitting.
"""
