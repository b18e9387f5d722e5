"""The keys of a case file, as pydantic models."""
