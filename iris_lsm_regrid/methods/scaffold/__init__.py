"""What methods are built from: the interface, the pair of grids, blocks, stencils and coasts."""
