"""Fit the models that stadapt ships."""
