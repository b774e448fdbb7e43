"""The outer loop and its four choices: curvature, inner solver, accuracy and step."""
