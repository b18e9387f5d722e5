"""YAML and JSON as trees that remember where each value was written."""
