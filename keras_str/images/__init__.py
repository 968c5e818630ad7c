"""Loading, resizing and showing images."""
