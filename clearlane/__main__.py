"""Runs the command line as `python -m clearlane`."""

from clearlane.main import main

main()
