"""Make xscav/plot/coastlines.npz from Natural Earth 4.1.0 at 1:50 million, which is in the public domain.

    npm pack world-atlas@2.0.2
    python tools/make_coastlines.py world-atlas-2.0.2.tgz

It keeps the steps from point to point, in thousandths of a degree, and the number of points in each line.
"""

import collections
import json
import sys
import tarfile
from pathlib import Path

import numpy as np

with tarfile.open(sys.argv[1]) as archive:
    topology = json.load(archive.extractfile("package/countries-50m.json"))


def arcs_in(nested):
    return [nested if nested >= 0 else ~nested] if isinstance(nested, int) else [n for e in nested for n in arcs_in(e)]


# A line that two countries share is a border.
users = collections.Counter(arcs_in([each["arcs"] for each in topology["objects"]["countries"]["geometries"]]))
lines = {"coasts": [], "borders": []}
for number, count in sorted(users.items()):
    points = np.cumsum(topology["arcs"][number], axis=0) * topology["transform"]["scale"]
    points += topology["transform"]["translate"]
    on_the_rim = (np.abs(points[:, 0]) > 179.99) | (points[:, 1] < -89)  # where the map is cut open
    for piece in np.split(points, 1 + np.flatnonzero(on_the_rim[1:] & on_the_rim[:-1])):
        lines["coasts" if count == 1 else "borders"] += [np.round(1000 * piece).astype("i4")] * (len(piece) > 1)

arrays = {}
for name, pieces in lines.items():
    arrays[name] = np.diff(np.concatenate(pieces), axis=0, prepend=0).T.astype("i4", order="C")
    arrays[f"{name}_lengths"] = np.array([len(each) for each in pieces], "i4")
np.savez_compressed(Path(__file__).parents[1] / "xscav" / "plot" / "coastlines.npz", **arrays)
