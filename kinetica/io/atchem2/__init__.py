"""AtChem2 model folders, as its manual and source (versions 1.1 to 1.2.3) define them."""
