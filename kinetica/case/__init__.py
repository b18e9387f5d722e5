"""Case files: their schema, and loading them."""
