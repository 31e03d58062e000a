"""One `clearlane emulate`: its job, its runs, their scores, and the report."""
