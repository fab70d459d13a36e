"""The regression methods, a file for each, and the few arrays that they all end in."""
