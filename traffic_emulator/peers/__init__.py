"""The signal controls that a run is compared with."""
