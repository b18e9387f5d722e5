"""The mechanism, and the checks that hold whichever format it came from."""
