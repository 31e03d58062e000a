"""The `[roadside]` table of a site file, its rules, and the board's pins."""
