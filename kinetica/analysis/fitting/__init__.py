"""Fitting inputs to measurements by least squares."""
