"""One module for each data format. `sources.registry` lists them and says what they define."""
