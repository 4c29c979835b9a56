"""Running an experiment: blocks of paths, their statistics, and resuming."""
