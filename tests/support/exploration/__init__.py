"""Every state of the guard, and of the steering at an emulated cabinet, on small sites."""
