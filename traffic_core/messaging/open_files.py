"""Room for a connection to each of thousands of intersections. The usual limit is 1,024 open files."""

import sys

ENOUGH_FILES = 65_536


def allow_many_connections() -> None:
    """Raise the limit as far as is allowed, for this process and those that it starts."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = ENOUGH_FILES if hard == resource.RLIM_INFINITY else min(hard, ENOUGH_FILES)
        if soft != resource.RLIM_INFINITY and soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
