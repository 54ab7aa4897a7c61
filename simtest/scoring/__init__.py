"""Score estimates that were made elsewhere."""
