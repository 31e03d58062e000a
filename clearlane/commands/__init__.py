"""One module for each command. They import heavy packages only when they run, so that --help starts at once."""
