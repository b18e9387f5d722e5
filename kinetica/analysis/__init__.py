"""Budgets, sensitivities, fits and ensembles."""
