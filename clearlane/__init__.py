"""The command line, and the public client."""
