"""Redraw the README's picture: python docs/figures/overview.py"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import xscav
from xscav import plot

RUN = Path(__file__).parents[2] / "sample_data" / "wrfchem_ridge.nc"


def main() -> None:
    figure = Figure(figsize=(11, 3.2), layout="constrained")
    bars, along = figure.subplots(1, 2)
    ds = xscav.open_model(RUN)
    plot.budget_bars(ds.scav.budget(by="substance"), ax=bars, title="What landed in 110 minutes")

    sulfate = ds.scav.accumulated("so4_*", by="substance", units="mg m-2").squeeze().compute()
    distance = np.arange(sulfate.sizes["west_east"]) * ds.attrs["DX"] / 1000
    along.plot(distance, sulfate.model_wet, "o", color="0.3", markersize=4, label="WRF-Chem's own")
    along.plot(distance, sulfate.below_cloud + sulfate.in_cloud, label="xscav, from its output")
    along.set(xlabel="Distance downwind (km)", ylabel="mg m⁻²")
    along.set_title("Wet deposition of sulfate across the ridge", fontsize=10)
    along.legend(frameon=False)
    figure.savefig(Path(__file__).with_suffix(".png"), dpi=100, pil_kwargs={"optimize": True})


if __name__ == "__main__":
    main()
