"""Generates whole scenes, pages, forms, receipts and screens, with an outline for each word."""
