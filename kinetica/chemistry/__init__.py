"""What happens inside a cell: speciation, reactions and mass transfer."""
