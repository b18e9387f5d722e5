"""The domains: what fills their cells, and how it moves between them."""
