"""Site files that meet every rule, and could still hurt someone."""

from pathlib import Path

FAST_ROAD, NO_CONFLICTS, NO_DISJOINT_STAGE, WALK_STAGE = (
    Path(__file__).parent / "sites" / f"{name}.toml"
    for name in ("fast_road", "no_conflicts", "no_disjoint_stage", "walk_stage")
)
