"""One module for each format of mesh or result, and what they share."""
