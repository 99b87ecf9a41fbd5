"""Reading a grid from a cube, and putting one back."""
