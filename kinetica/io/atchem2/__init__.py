"""The converter of AtChem2 model folders, for AtChem2's versions 1.1 to 1.2.3."""
