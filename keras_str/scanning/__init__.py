"""The way from a photo or a document to pages of lines and words."""
