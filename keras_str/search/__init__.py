"""The search for a training protocol."""
