"""What a signal group can show. Reports carry one of these letters for each group."""

RED = "r"
RED_AMBER = "u"
PROTECTED = "G"  # green with priority; for pedestrians, walk
YIELDING = "g"  # green, giving way
YELLOW = "y"
AFTER_STOP = "s"  # red, but traffic may turn after stopping
PED_CLEARANCE = "c"  # flashing don't walk
FLASH = "f"  # flashing red; dark for pedestrians

GREENS = PROTECTED + YIELDING
