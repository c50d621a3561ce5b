"""Running the whole service on one machine: the embedded store, and the supervisor of all three parts."""
