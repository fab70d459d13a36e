"""Two tables to one: samples, and the reference values that belong to them."""
