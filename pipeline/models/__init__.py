"""The networks. `manifest.toml` says where their weights come from."""

from pathlib import Path

FILES = Path(__file__).parent / "files"
SAMPLE_PORTRAIT = FILES / "portrait.png"

# Names the network and the alignment that made a template. Change it with either, and every
# stored photo is embedded again at the next start.
TEMPLATE_MODEL = "sface-2021dec/1"
