"""Differential tests: cases generated from seeds, compared with independent references.

A seed fixes the structure of a problem, which is compiled once. Each of its draws, or sets of
parameter values, is a case. Only `comparison.py` imports Kinetica.
"""
