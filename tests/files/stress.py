"""Open, drop, collect and compute in a seeded order: `python tests/files/stress.py FILE SEED STEPS WORKERS`.

It runs in a process of its own, since the fault that it looks for is a crash. The file must hold strings and `tp`.
"""

import contextlib
import gc
import random
import sys

import numpy as np
import xarray as xr

import xscav


def stress(path, seed, steps):
    chance, held, theirs = random.Random(seed), [], xr.Dataset()
    expected = xr.load_dataset(path)["tp"].astype(float).sum().item()
    openers = [xr.open_dataset, lambda p: xr.open_dataset(p, chunks={}), xscav.open_model, xscav.open_model]
    for _ in range(steps):
        action = chance.choice(["open", "open", "drop", "close", "collect", "compute", "compute"])
        if action == "open" or not held:
            opener = chance.choice(openers)
            if opener is not xscav.open_model:  # two of xarray's own openings can crash, with no xscav in the process
                theirs.close()
            held.append(opener(path))
            theirs = theirs if opener is xscav.open_model else held[-1]
        elif action == "drop":
            held.pop(chance.randrange(len(held)))
        elif action == "collect":
            gc.collect()
        elif ours := [each for each in held if "xscav_model" in each.attrs]:
            ds = chance.choice(ours)
            ds.close() if action == "close" else np.testing.assert_allclose(ds["tp"].astype(float).sum(), expected)


if __name__ == "__main__":
    path, (seed, steps, workers) = sys.argv[1], map(int, sys.argv[2:])
    with contextlib.ExitStack() as stack:
        if workers:
            from distributed import Client

            stack.enter_context(
                Client(n_workers=workers, threads_per_worker=2, host="127.0.0.1", dashboard_address=None)
            )
        stress(path, seed, steps)
