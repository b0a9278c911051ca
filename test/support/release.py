"""What release 0.1 promised."""

from pathlib import Path

import yaml

RELEASE = Path(__file__).parents[1] / "fixtures/release_0.1"
PROMISED = yaml.safe_load((RELEASE / "interface.yaml").read_text())
