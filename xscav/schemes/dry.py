"""The dry deposition schemes by name."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from xscav.fields.lookup import Inputs
from xscav.kernels.dry import DryScheme
from xscav.physics.dry import petroff_zhang2010, zhang2001
from xscav.schemes import kinds
from xscav.schemes.hosts import cmaq_dry, wrfchem_dry
from xscav.schemes.sinks import Surface

_SIZES = petroff_zhang2010.DIAMETER_RANGE
_PETROFF = (petroff_zhang2010.canopies, petroff_zhang2010.cell_terms, petroff_zhang2010.transfer)
_ZHANG = (zhang2001.cell_terms, zhang2001.transfer)


@dataclass(frozen=True)
class CellScheme:
    """A scheme that works on a whole cell with its own land tables, as a host model's does."""

    name: str
    citation: str
    read: Callable[[Inputs], Surface]
    diameter_range: tuple[float, float] = (0.0, np.inf)
    has_phoresis: bool = False


AnyDryScheme: TypeAlias = DryScheme | CellScheme

_BUILT_IN: tuple[AnyDryScheme, ...] = (
    DryScheme("petroff_zhang2010", "Petroff & Zhang 2010", *_PETROFF, _SIZES, has_phoresis=True),
    DryScheme("zhang2001", "Zhang et al. 2001", zhang2001.canopies, *_ZHANG, _SIZES),
    DryScheme("emerson2020", "Emerson et al. 2020", zhang2001.emerson_canopies, *_ZHANG, _SIZES),
    CellScheme("m3dry", "Pleim et al. 2022, as in CMAQ 5.5's M3Dry", cmaq_dry.M3Dry),
    CellScheme("stage", "Emerson et al. 2020, as in CMAQ 5.5's STAGE", cmaq_dry.Stage),
    CellScheme("wrfchem_zhang2001", "Zhang et al. 2001, as in WRF-Chem 4", wrfchem_dry.Zhang),
    CellScheme("wrfchem_velocity", "WRF-Chem's own velocities, from DRY_DEP_LEN", wrfchem_dry.Written),
)
SCHEMES = {scheme.name: scheme for scheme in _BUILT_IN}


kinds.NAMES["dry"] = SCHEMES
