"""What an agent keeps on disk: the event log, and the mode that was last set."""
