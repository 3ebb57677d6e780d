from pathlib import Path

ROOT = Path(__file__).parents[2]
CACHE = ROOT / ".cache"
CACHE.mkdir(exist_ok=True)
