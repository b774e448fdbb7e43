"""Turns a study's tables into figures and HTML. This package runs no solver and is tied to no paper."""
