"""The TF Serving client, and the runtimes for exported files."""
