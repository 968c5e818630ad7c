"""Keras layers that recognisers are built from.

The papers' ideas are in the files that are named after them. What computes the same values in
another way is kept apart: `cpu/` for speed, and `exportable.py` and `target.py` for exports.
"""
