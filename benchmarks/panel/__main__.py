"""python -m benchmarks.panel [meshes] [answers] [fresh] [pairs] [increments] [imperfections] [routes]

Every solver run is kept under ``benchmarks/results``, so a part that was stopped goes on where it was.
``fresh``, ``pairs`` and ``increments`` check the surrogate that ``answers`` leaves.
"""

import sys

from benchmarks.panel.answers import answers
from benchmarks.panel.fresh import fresh, increments, pairs
from benchmarks.panel.imperfections import imperfections
from benchmarks.panel.meshes import meshes
from benchmarks.panel.routes import routes

PARTS = {part.__name__: part for part in (meshes, answers, fresh, pairs, increments, imperfections, routes)}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"{sorted(unknown)} is not among {list(PARTS)}.")
for name in sys.argv[1:] or PARTS:
    PARTS[name]()
