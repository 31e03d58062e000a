"""The site file that the manual gives as its example."""

from pathlib import Path

MANUAL = Path(__file__).parents[2] / "docs" / "file-formats.md"
SITE_TOML = MANUAL.read_text(encoding="utf-8").split("```toml\n")[1].split("```")[0]
