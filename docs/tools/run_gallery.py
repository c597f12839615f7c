"""Runs the gallery's examples in one process, and keeps what each prints and draws in ``build/gallery``.

With names as arguments, it runs only those. The exit code is 1 if any example fails or draws no picture.
"""

import runpy
import sys
import tempfile
import time
import traceback
from contextlib import chdir, redirect_stdout
from io import StringIO
from pathlib import Path

import matplotlib
from matplotlib import pyplot
from PIL import Image

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples" / "gallery"
OUTPUT = ROOT / "build" / "gallery"
STYLE = {
    "backend": "agg",
    "figure.figsize": (4.8, 3.2),
    "figure.constrained_layout.use": True,
    "font.size": 9,
    "axes.titlesize": 9,
}


def run(example: Path) -> None:
    """Run one example in an empty folder, as a user would."""
    picture, printed = f"{example.stem}.png", StringIO()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        with redirect_stdout(printed):
            runpy.run_path(str(example), run_name="__main__")
        with Image.open(picture) as image:
            # A chart has few colours, and a palette makes its file much smaller.
            image.convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(
                OUTPUT / picture, optimize=True
            )
    (OUTPUT / f"{example.stem}.txt").write_text(printed.getvalue().replace(f"{folder}/", ""), "utf-8")


def main(names: list[str]) -> int:
    matplotlib.rcParams.update(STYLE)
    OUTPUT.mkdir(parents=True, exist_ok=True)
    failed = []
    for example in [EXAMPLES / f"{name}.py" for name in names] or sorted(EXAMPLES.glob("*.py")):
        start = time.process_time()
        try:
            run(example)
        except Exception:
            traceback.print_exc()
            failed.append(example.stem)
        pyplot.close("all")
        print(f"{example.stem:20} {time.process_time() - start:5.1f} s", flush=True)
    if failed:
        print(f"These examples failed: {', '.join(failed)}.", file=sys.stderr)
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
