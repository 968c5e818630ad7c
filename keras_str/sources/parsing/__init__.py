"""What several formats share: columns, boxes, quoting, and where the images are."""
