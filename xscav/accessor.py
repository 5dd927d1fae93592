"""`ds.scav`: the methods that users call."""

import contextlib
from collections.abc import Callable, Collection, Sequence
from typing import Any, Literal

import xarray as xr

from xscav import garbage, lazy
from xscav.budgets import budget, depletion, deposition
from xscav.budgets.groups import By
from xscav.budgets.options import DRY_SCHEME, IN_CLOUD_SCHEME, PROCESSES, SCHEME, Options
from xscav.budgets.regions import Regions
from xscav.budgets.table import Request
from xscav.errors import flag
from xscav.fields.aerosol.catalogue import Selection
from xscav.fields.aerosol.particles import Lognormal, OutOfRange, Size
from xscav.fields.derived import inputs_of
from xscav.fields.droplets import Ccn
from xscav.files.sites import Places
from xscav.operators import activation, conversion, dry, inspection, stations, sulfur, uncertainty, wet
from xscav.operators.conversion import Result, Units
from xscav.schemes.below_cloud import Schemes
from xscav.schemes.emulations import Emulate
from xscav.units.quantities import Quantity

Oxidation = Literal["maahs_martin", "hoffmann"]


@xr.register_dataset_accessor("scav")
class ScavAccessor:
    """Aerosol removal for a Dataset. Results are lazy where the data is.

    In every method, `**inputs` gives any field of the vocabulary as a variable's name, a DataArray or a constant
    such as "0.4 m/s", and options such as `model`, `averaging`, `accumulation`, `land_use_map` and `season`.

    Results are in SI. `units`, such as "cm/s", "kg ha-1" or a list of several, converts the variables that it fits.
    """

    def __init__(self, ds: xr.Dataset) -> None:
        self._ds = ds

    def inputs(self, **inputs: Any) -> inspection.InputsTable:
        """A table of the model detected, each field's source or derivation, what is missing, and the assumptions."""
        return inspection.table(inputs_of(self._ds, inputs))

    def _result(
        self, inputs: dict[str, Any], units: Units, make: Callable[..., Result], *more: Any, **named: Any
    ) -> Result:
        conversion.check(units)
        is_brief = any(map(lazy.is_lazy, self._ds.variables.values()))  # an eager call compiles and computes
        with garbage.left_for_later() if is_brief else contextlib.nullcontext():
            fields = inputs_of(self._ds, inputs)
            return conversion.converted(make(fields, *more, **named), units, fields.time)

    def field(self, name: str, *, units: Units = None, **inputs: Any) -> xr.DataArray:
        """One field of the vocabulary, in SI."""
        return self._result(inputs, units, inspection.field, name)

    def at(self, places: Places, **inputs: Any) -> xr.Dataset:
        """The cells that hold these places, along `station`. Every method works on them as on the whole grid.

        Args:
            places: {"name": {"lat": 58.4, "lon": 8.25}}, a DataFrame, or a CSV file, in degrees north and east. One
                outside the domain is an error.
        """
        return stations.at(inputs_of(self._ds, inputs), places)

    def wet_lambda(
        self,
        diameter: Size | None = None,
        *,
        scheme: Schemes = "wang2014",
        surface: bool = False,
        density: Quantity = "1500 kg m-3",
        hygroscopicity: Quantity | None = None,
        out_of_range: OutOfRange = "clamp",
        units: Units = None,
        **inputs: Any,
    ) -> xr.DataArray:
        """The below-cloud scavenging coefficient [s-1] of rain and snow together.

        Args:
            diameter: One dry size, a list, a field or a Lognormal. By default the data's `diameter`, else 17 sizes.
            scheme: A scheme, {"rain": ..., "snow": ...}, or a list of those to compare along `scheme`.
            surface: Give the value at the ground even where the data has precipitation by level.
            density: The dry particles' density. Only the theoretical formulations use it.
            hygroscopicity: kappa or one of Gerber's types, to grow the particles at the local humidity.
            out_of_range: What to do with a size that the scheme was not fitted to.
        """
        particles = (density, hygroscopicity, out_of_range)
        return self._result(inputs, units, wet.wet_lambda, diameter, scheme, flag("surface", surface), *particles)

    def dry_vd(
        self,
        diameter: Size | None = None,
        *,
        density: Quantity = "1500 kg m-3",
        scheme: str | Sequence[str] = "petroff_zhang2010",
        air: Literal["local", "fixed"] = "local",
        needle_fraction: float = 0.5,
        hygroscopicity: Quantity | None = None,
        out_of_range: OutOfRange = "clamp",
        units: Units = None,
        **inputs: Any,
    ) -> xr.DataArray:
        """The dry deposition velocity [m s-1] at the reference height, settling included.

        Args:
            diameter: One dry size, a list, a field or a Lognormal. By default the data's `diameter`, else 17 sizes.
            density: The dry particles' density.
            scheme: A scheme's name, or a list to compare along `scheme`.
            air: "local" takes the air's properties from temperature and pressure; "fixed" takes the paper's.
            needle_fraction: The share of needles in the classes that mix needles and leaves.
            hygroscopicity: kappa or one of Gerber's types, to grow the particles at the local humidity.
            out_of_range: What to do with a size that the scheme was not fitted to.
            **inputs: Also `phoretic_velocity`, `ice_phoretic_velocity` and `height_relation`.
        """
        inputs |= {"air": air, "needle_fraction": needle_fraction}
        request = dry.Request(diameter, density, scheme, hygroscopicity, out_of_range, dry.Settings.take_from(inputs))
        return self._result(inputs, units, dry.dry_vd, request)

    def dry_components(
        self,
        diameter: Size | None = None,
        *,
        density: Quantity = "1500 kg m-3",
        scheme: str | Sequence[str] = "petroff_zhang2010",
        air: Literal["local", "fixed"] = "local",
        needle_fraction: float = 0.5,
        hygroscopicity: Quantity | None = None,
        out_of_range: OutOfRange = "clamp",
        by_class: bool = False,
        units: Units = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """`vd`, the six velocities that add up to it, and the two resistances. Arguments as for `dry_vd`.

        With `by_class`, each is given over each land class's own area, along `land_class`, with `land_fraction`.
        """
        inputs |= {"air": air, "needle_fraction": needle_fraction}
        request = dry.Request(diameter, density, scheme, hygroscopicity, out_of_range, dry.Settings.take_from(inputs))
        return self._result(inputs, units, dry.dry_components, request, flag("by_class", by_class))

    def deposition(
        self,
        species: Selection = None,
        *,
        processes: str | Collection[str] = PROCESSES,
        details: str | Collection[str] = (),
        element: Literal["S", "N"] | None = None,
        emulate: Emulate | None = None,
        scheme: Schemes = SCHEME,
        dry_scheme: str | Sequence[str] = DRY_SCHEME,
        in_cloud_scheme: str | Sequence[str] = IN_CLOUD_SCHEME,
        oxidation: Oxidation | None = None,
        by: By = None,
        units: Units = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """`dry`, `below_cloud`, `in_cloud` and `total` deposition [kg m-2 s-1], positive down, along `species`.

        Args:
            species: Names, patterns such as "DST*", or Species. By default, all that are recognised.
            processes: Which to compute; "wet" means both wet ones. One that the data cannot support is an error.
            details: Further splits: "phase", "precipitation_type", "settling", "land_class", "cloud_borne",
                "mechanism" and "concentration".
            element: Count the mass of sulfur or nitrogen in place of the species's own.
            emulate: "host", "cmaq" or "wrfchem": that model's own schemes, in place of any that are not named.
            scheme, dry_scheme, in_cloud_scheme: One each, or lists to compare along `scheme`.
            oxidation: A rate law, to add `sulfate_production` and `so2_washout` as terms of their own.
            by: "substance", or names mapped to patterns such as {"dust": "DST*"}, to sum the model's modes and bins.
            **inputs: Also `release`, `out_of_range` and the settings of `dry_vd`.
        """
        options = Options.take_from(
            inputs,
            processes=processes,
            element=conversion.element(units, element),
            emulate=emulate,
            by=by,
            scheme=scheme,
            dry_scheme=dry_scheme,
            in_cloud_scheme=in_cloud_scheme,
        )
        return self._result(
            inputs, units, deposition.deposition, species, options, details=details, oxidation=oxidation
        )

    def budget(
        self,
        species: Selection = None,
        *,
        regions: Regions = None,
        freq: str | None = None,
        gaps: Literal["skip", "interpolate"] = "skip",
        processes: str | Collection[str] = PROCESSES,
        details: str | Collection[str] = (),
        element: Literal["S", "N"] | None = None,
        emulate: Emulate | None = None,
        scheme: Schemes = SCHEME,
        dry_scheme: str | Sequence[str] = DRY_SCHEME,
        in_cloud_scheme: str | Sequence[str] = IN_CLOUD_SCHEME,
        oxidation: Oxidation | None = None,
        quantiles: float | Sequence[float] | None = None,
        by: By = None,
        units: Units = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """`deposition` summed over area and time [kg], with `burden` [kg], `lifetime` [s] and `coverage`.

        Where the data holds the model's own deposition, `model_dry` and `model_wet` stand beside ours.

        Args:
            regions: A labelled map; polygons, as a file, GeoJSON, shapely or a GeoDataFrame; or names mapped to
                polygons, masks or boxes such as {"lat": (40, 50), "lon": (-10, 5)}.
            units: A mass, such as "Tg". One for each area or time, such as "kg ha-1 yr-1", gives the mean.
            freq: "D", "MS" or "YS" for a budget by day, month or year, along `time`.
            gaps: Whether holes in the times are left out, and shown in `coverage`, or filled.
            quantiles: Add `below_cloud_range` and `total_range`, across the theoretical members' own budgets.
        """
        options = Options.take_from(
            inputs,
            processes=processes,
            element=conversion.element(units, element),
            emulate=emulate,
            by=by,
            scheme=scheme,
            dry_scheme=dry_scheme,
            in_cloud_scheme=in_cloud_scheme,
        )
        request = Request(details=details, freq=freq, gaps=gaps, oxidation=oxidation)
        sums = {"regions": regions, "quantiles": quantiles, "with_area": conversion.per_area(units)}
        return self._result(inputs, units, budget.budget, species, options, request, **sums)

    def accumulated(
        self,
        species: Selection = None,
        *,
        freq: str | None = None,
        gaps: Literal["skip", "interpolate"] = "skip",
        processes: str | Collection[str] = PROCESSES,
        details: str | Collection[str] = (),
        element: Literal["S", "N"] | None = None,
        emulate: Emulate | None = None,
        scheme: Schemes = SCHEME,
        dry_scheme: str | Sequence[str] = DRY_SCHEME,
        in_cloud_scheme: str | Sequence[str] = IN_CLOUD_SCHEME,
        oxidation: Oxidation | None = None,
        by: By = None,
        units: Units = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """`deposition` summed over time in each cell [kg m-2]. Arguments as for `budget`.

        It has the variables of `budget` but for `lifetime`. Times `cell_area`, their sums are the budget's. With
        wet deposition come `precipitation` [mm] and the mean `concentration_in_precipitation` [kg m-3], weighted by it.
        """
        options = Options.take_from(
            inputs,
            processes=processes,
            element=conversion.element(units, element),
            emulate=emulate,
            by=by,
            scheme=scheme,
            dry_scheme=dry_scheme,
            in_cloud_scheme=in_cloud_scheme,
        )
        request = Request(details=details, freq=freq, gaps=gaps, oxidation=oxidation)
        return self._result(inputs, units, budget.accumulated, species, options, request)

    def deplete(
        self,
        species: Selection = None,
        *,
        processes: str | Collection[str] = PROCESSES,
        element: Literal["S", "N"] | None = None,
        scheme: Schemes = "wang2014",
        dry_scheme: str | Sequence[str] = "petroff_zhang2010",
        in_cloud_scheme: str | Sequence[str] = "formation",
        units: Units = None,
        **inputs: Any,
    ) -> xr.Dataset:
        """What is left of the first time's aerosol if only removal acts. Arguments as for `deposition`.

        Gives `concentration` [kg m-3]; and `remaining`, each process and their `total` so far [kg m-2].
        """
        options = Options.take_from(
            inputs,
            processes=processes,
            element=conversion.element(units, element),
            scheme=scheme,
            dry_scheme=dry_scheme,
            in_cloud_scheme=in_cloud_scheme,
        )
        return self._result(inputs, units, depletion.deplete, species, options)

    def wet_uncertainty(
        self,
        diameter: Size | None = None,
        *,
        quantiles: float | Sequence[float] = (0.1, 0.5, 0.9),
        surface: bool = False,
        density: Quantity = "1500 kg m-3",
        hygroscopicity: Quantity | None = None,
        out_of_range: OutOfRange = "clamp",
        units: Units = None,
        **inputs: Any,
    ) -> xr.DataArray:
        """Quantiles of Λ [s-1] across the theoretical formulations, along `quantile`. Arguments as for `wet_lambda`.

        Do not sum these for a range on a budget: `budget(quantiles=...)` takes it across the members' own budgets.
        """
        particles = (density, hygroscopicity, out_of_range)
        return self._result(
            inputs, units, uncertainty.wet_uncertainty, diameter, quantiles, flag("surface", surface), *particles
        )

    def activation(
        self,
        *,
        ccn: Ccn,
        diameter: Lognormal | None = None,
        hygroscopicity: Quantity | None = None,
        rule: Literal["largest_first", "critical_size"] = "largest_first",
        **inputs: Any,
    ) -> xr.Dataset:
        """Twomey's `supersaturation` (a fraction) and `droplet_number` [m-3], the critical size and activated shares.

        Args:
            ccn: "continental", "maritime", or (C, k) in N = C (100 S)**k, such as ("500 cm-3", 0.7).
            diameter: The dry aerosol. With `aerosol_number`, it gives the activated fractions.
            hygroscopicity: kappa, for the critical size; by default that of ammonium sulfate.
            rule: Whether the largest particles activate, or each nucleus has just the critical size (eq. 31).
        """
        return activation.activation(inputs_of(self._ds, inputs), ccn, diameter, hygroscopicity, rule)

    def sulfur(
        self, *, oxidation: Oxidation = "maahs_martin", washout: bool = False, units: Units = None, **inputs: Any
    ) -> xr.Dataset:
        """In liquid cloud: `ph`, the dissolved share of each gas, and the sulfate made by each oxidant [kg m-3 s-1].

        The pH is the field `ph`, else that of the ion balance. `washout` adds `so2_washout` [kg m-2 s-1].
        """
        return self._result(inputs, units, sulfur.sulfur, oxidation, flag("washout", washout))
