"""Ensembles: many runs of one case, whose members differ in their inputs."""
