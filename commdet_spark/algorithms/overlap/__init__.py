"""Methods that let a vertex belong to several communities."""
