"""Turns stored reports into waiting times, route weights and history."""
