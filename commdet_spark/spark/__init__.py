"""How Spark is reached: the session, its version, jars, storage, scratch and the checks at the start."""
