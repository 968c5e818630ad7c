"""Forms of the layers that a CPU runs faster."""
