"""Sources, sinks and lifetimes."""
