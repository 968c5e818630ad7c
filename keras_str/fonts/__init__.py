"""Finding fonts, and learning what each can draw."""
