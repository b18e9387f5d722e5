"""The warnings about what a case supplies in vain, which are drawn from its assembled model."""
