"""Checks what the lamps showed: against the site file and, in emulation, against the programme behind it."""

from traffic_emulator.audit.against_site import START_RED_S, Audit

__all__ = ["START_RED_S", "Audit"]
