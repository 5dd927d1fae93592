"""Wet and dry aerosol removal from model output. Importing xscav gives every xarray Dataset its `scav` accessor."""

from xscav import accessor, plot  # noqa: F401
from xscav.errors import AssumptionWarning, InputError, RangeWarning, UnitsError
from xscav.fields.aerosol.catalogue import Species
from xscav.fields.aerosol.particles import Lognormal
from xscav.fields.land_use import Canopy
from xscav.files.opening import open_model
from xscav.files.writing import save
from xscav.schemes.below_cloud import PowerLaw, register_wet_scheme
from xscav.schemes.theory.formulation import Formulation
from xscav.studies import field_data
from xscav.studies.ensemble import ensemble, spread_by_term
from xscav.studies.refit import fit_scheme
from xscav.studies.ridge import ridge
from xscav.studies.sample import sample_dataset
from xscav.version import __version__

__all__ = [
    "AssumptionWarning",
    "Canopy",
    "Formulation",
    "InputError",
    "Lognormal",
    "PowerLaw",
    "RangeWarning",
    "Species",
    "UnitsError",
    "__version__",
    "ensemble",
    "field_data",
    "fit_scheme",
    "open_model",
    "plot",
    "register_wet_scheme",
    "ridge",
    "sample_dataset",
    "save",
    "spread_by_term",
]
