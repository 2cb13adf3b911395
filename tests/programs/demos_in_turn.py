"""Several demos with --small, which share one start of Python: FOLDER SCRIPT…"""

import runpy
import sys
from pathlib import Path

folder, *scripts = sys.argv[1:]
sys.argv[1:] = [folder, "--small"]
sys.path.insert(0, str(Path(scripts[0]).parent))
for script in scripts:
    runpy.run_path(script, run_name="__main__")
