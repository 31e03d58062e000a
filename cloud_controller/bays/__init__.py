"""Waiting times behind a turn bay, from a Markov chain of the whole queue."""

from cloud_controller.bays.models import turn_bay, two_into_three

__all__ = ["turn_bay", "two_into_three"]
