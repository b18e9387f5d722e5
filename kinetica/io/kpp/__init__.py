"""KPP models."""
