"""Readers for other tools' mechanism files."""
