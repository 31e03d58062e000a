"""The signal controls that a run is compared with. They run in child processes, beside it."""
