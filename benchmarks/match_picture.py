"""The picture and the table of docs/first-file.md: python -m benchmarks.match_picture docs/images/match.png"""

import sys
import tempfile
from pathlib import Path

import spp_gpu as spp
from tests.matching.products import Faults, drawn, odim, recording

FAULTS = Faults(azimuth=12, metres=450, constant=-4, gases=0.05, zdr=0.8, phidp=40, flipped=True)

with tempfile.TemporaryDirectory() as folder:
    found = spp.match(recording(Path(folder, "scan.npz"), FAULTS), odim(Path(folder, "product.h5"), drawn()))
print(found)
found.plot(sys.argv[1])
