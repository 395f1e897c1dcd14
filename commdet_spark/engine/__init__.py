"""How work is spread: edge blocks, supersteps, tasks, saved steps and the choice of engine."""
