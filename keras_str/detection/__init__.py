"""The text detector: its network, and the targets, loss and batches that train it."""
