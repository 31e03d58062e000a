"""A summary as people read it: in the terminal, and as report.html."""
