"""Labelled data sets: opening, splitting, inspecting and converting them."""
