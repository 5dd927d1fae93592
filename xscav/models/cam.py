"""CAM, CESM and E3SM: regional output adds a suffix such as `_155w_to_158w_70n_to_73n` to every name."""

import re

import xarray as xr

from xscav.errors import InputError
from xscav.models import marks

_REGION = re.compile(r"_[\d.]+[ew](_to_[\d.]+[ew])?_[\d.]+[ns](_to_[\d.]+[ns])?$")


def prepare(ds: xr.Dataset) -> xr.Dataset:
    found = {str(name): match for name in ds.variables if (match := _REGION.search(str(name)))}
    regions = sorted({match[0] for match in found.values()})
    if len(regions) > 1:
        raise InputError(
            f"The data holds {len(regions)} output regions ({', '.join(regions)}). Open it with xarray and keep "
            "the variables of one."
        )
    plain = {name: name[: match.start()] for name, match in found.items() if name not in ds.dims}
    ds = ds.rename_vars({name: short for name, short in plain.items() if short not in ds.variables})
    if ds.sizes.get("lev") == 72 or any(str(name).startswith("mom_") for name in ds):  # no CAM has either
        ds.attrs[marks.VERSION] = "E3SM"
    elif ds.sizes.get("lev") in (58, 93):  # its coarse mode is wide again (ESCOMP/CAM, pull request 669)
        ds.attrs[marks.VERSION] = "CAM7"
    return ds.set_coords([name for name in ("lat", "lon") if name in ds])
