"""The error that users are meant to read."""


class ClearlaneError(ValueError):
    """Bad input, or a service out of reach. The message names the cause and, where there is one, the mend."""
