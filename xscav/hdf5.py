"""Open a NetCDF file without disturbing any other opening of it."""

import mmap
from typing import Any


def _mapped(path: str) -> mmap.mmap | None:
    """An HDF5 file as memory, which the library takes for a file of its own. Only what is read is loaded.

    HDF5 shares the variables of a file that is open twice, as when the user has it open in xarray too. A variable of
    strings then keeps a pointer to the opening that touched it last, and once that is closed, the next one crashes
    (HDFGroup/hdf5, report 5359).
    """
    with open(path, "rb") as file:  # noqa: PTH123
        try:
            return None if file.read(3) == b"CDF" else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        except (OSError, ValueError):  # a file system that cannot map, or a limit on address space
            return None


def open_file(path: str, *, apart: bool) -> Any:
    """With its values as they are stored. The caller holds the library's lock."""
    import netCDF4

    usual = netCDF4.get_chunk_cache()
    netCDF4.set_chunk_cache(0)  # each read takes whole chunks, once
    try:
        file = netCDF4.Dataset(path, memory=_mapped(path) if apart else None)
    finally:
        netCDF4.set_chunk_cache(*usual)
    file.set_auto_maskandscale(False)
    file.set_auto_chartostring(False)
    return file
