"""The dry deposition schemes by name."""

from xscav.kernels.dry import DryScheme
from xscav.physics.dry import petroff_zhang2010, zhang2001

_SIZES = petroff_zhang2010.DIAMETER_RANGE
_PETROFF = (petroff_zhang2010.canopies, petroff_zhang2010.cell_terms, petroff_zhang2010.transfer)
_ZHANG = (zhang2001.cell_terms, zhang2001.transfer)

SCHEMES = {
    scheme.name: scheme
    for scheme in (
        DryScheme("petroff_zhang2010", "Petroff & Zhang 2010", *_PETROFF, _SIZES, has_phoresis=True),
        DryScheme("zhang2001", "Zhang et al. 2001", zhang2001.canopies, *_ZHANG, _SIZES),
        DryScheme("emerson2020", "Emerson et al. 2020", zhang2001.emerson_canopies, *_ZHANG, _SIZES),
    )
}
