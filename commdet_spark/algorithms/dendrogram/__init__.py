"""Methods that build a dendrogram, by removing edges or by merging, and cut it."""
