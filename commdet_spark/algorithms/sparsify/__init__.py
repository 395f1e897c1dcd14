"""Methods that thin the graph out or break it into fragments, and then merge the fragments."""
