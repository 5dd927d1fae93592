"""Every real file gives a right result, checked by plain NumPy on its raw variables, or a clear refusal."""

import netCDF4
import numpy as np
import pytest
import xarray as xr
from models.made import G, R, close, computing_forbidden, resolved

import xscav
from xscav import AssumptionWarning, InputError, UnitsError

OPENERS = pytest.mark.parametrize(
    "how", [xscav.open_model, lambda path: xr.open_dataset(path, decode_timedelta=False)], ids=["open_model", "xarray"]
)
TESTED = (
    *("wrf/au-test/*", "wrf/ci_test_file.nc", "wrf/wrfinput*", "wrf/dummy*", "wrfchem/*", "mcip/au-test/*"),
    *("mcip/GRIDCRO2D*", "cmaq/*ACONC*", "cmaq/agg*", "merra2/*", "geosfp/*", "geoschem/ts*", "geoschem/GEOSChem*"),
    *("e3sm/*", "era5/SURF*", "era5/57*", "era5/era5_total*", "gfs/*", "cmip/pr_*", "cmip/tasmin*", "cmip/prsn*"),
)


@pytest.fixture(scope="module")
def files(shared):
    def find(*patterns):
        return [path for each in patterns for path in sorted((shared / "model_output").glob(each))]

    return find


def raw(paths, *names):
    """Variables in float64, end to end, read without xarray."""
    parts = []
    for path in paths:
        with netCDF4.Dataset(path) as file:
            parts.append([np.ma.filled(file[name][...].astype(float), np.nan) for name in names])
    joined = [np.concatenate(each) for each in zip(*parts, strict=True)]
    return joined if len(names) > 1 else joined[0]


def field(ds, name, **keywords):
    return ds.scav.field(name, **keywords).to_numpy()


def test_no_file_is_left_out(shared, files):
    present = {path for path in (shared / "model_output").rglob("*") if path.is_file() and path.suffix != ".csv"}
    assert present == set(files(*TESTED))


@pytest.fixture(scope="module")
def wrf(files):
    return xscav.open_model(files("wrf/au-test/*"))


@pytest.fixture(scope="module")
def mcip(files):
    return xscav.open_model(files("mcip/au-test/*"))


def test_wrf(files, wrf):
    rainc, rainnc, p, pb, t, ph, phb, mx, my = raw(
        files("wrf/au-test/*"), "RAINC", "RAINNC", "P", "PB", "T", "PH", "PHB", "MAPFAC_MX", "MAPFAC_MY"
    )
    rate = field(wrf, "precipitation")
    assert np.isnan(rate[0]).all()
    close(rate[1:], (np.diff(rainc, axis=0).clip(0) + np.diff(rainnc, axis=0).clip(0)) / 3600, atol=1e-13)
    close(field(wrf, "temperature"), (t + 300) * ((p + pb) / 1e5) ** (2 / 7))
    close(field(wrf, "layer_thickness"), np.diff(ph + phb, axis=1) / G)
    close(field(wrf, "cell_area"), wrf.attrs["DX"] * wrf.attrs["DY"] / (mx * my))
    assert str(wrf["Time"][-1].to_numpy()).startswith("2022-12-08T00:00")


def test_wrf_obukhov_length_from_heat_flux_is_near_its_own(wrf):
    ratio = field(wrf.drop_vars("RMOL"), "inverse_obukhov_length")[1:] / wrf["RMOL"].to_numpy()[1:]
    assert np.median(ratio) == pytest.approx(1, abs=0.05) and (ratio > 0).mean() > 0.98


def test_wrf_and_mcip_copies_of_one_run_agree(wrf, mcip):
    wrf = wrf.isel(south_north=slice(2, 12), west_east=slice(2, 12))
    assert (wrf["Time"].to_numpy() == mcip["TSTEP"].to_numpy()).all()
    close(wrf["XLAT"], mcip["LAT"].to_numpy())
    rate = field(mcip, "precipitation")[1:]
    assert rate.max() * 3600 > 0.1
    close(field(wrf, "precipitation")[1:], rate, 0.01, atol=1e-12)
    close(field(wrf, "cell_area"), field(mcip, "cell_area"))
    sizes = ["0.1 um", "1 um", "2.5 um", "10 um"]
    ratio = wrf.scav.dry_vd(sizes).to_numpy() / mcip.scav.dry_vd(sizes).to_numpy()
    assert np.median(np.abs(ratio - 1)) < 0.05
    close(ratio[:, 1:], 1, 1e-3)  # far closer than that, since MCIP copies the fields that matter
    # MCIP has no raindrop number, which is all that sets the fluxes by level apart.
    close(field(wrf.drop_vars("QNRAIN"), "rain_flux")[1:].sum(), field(mcip, "rain_flux")[1:].sum(), 0.01)


def test_mcip(files, mcip):
    close(field(mcip, "precipitation"), 10 * sum(raw(files("mcip/au-test/METCRO2D*"), "RN", "RC"))[:, 0] / 3600)
    close(field(mcip, "layer_thickness"), np.diff(raw(files("mcip/au-test/METCRO3D*"), "ZF"), axis=1, prepend=0))


@OPENERS
def test_katrina_is_a_moving_nest(files, how):
    (path,) = files("wrf/ci_test_file.nc")
    ds = how(path)
    for name in ("precipitation", "rain_flux"):
        with pytest.raises(InputError, match="moving nest"):
            field(ds, name)
    rain, snow = (field(ds, f"{phase}_flux", convective_precipitation="0 mm/h") for phase in ("rain", "snow"))
    p, pb, t, water = raw([path], "P", "PB", "T", "QRAIN")
    temperature = (t + 300) * ((p + pb) / 1e5) ** (2 / 7)
    assert (snow[(water > 1e-6) & (temperature < 273)] > 0).all() and not snow[temperature > 273.2].any()
    speed = (rain / water.clip(1e-9) / ((p + pb) / (R * temperature)))[(water > 1e-3) & (temperature > 273.2)]
    assert 5 < speed.min() < speed.max() < 12  # m/s, as heavy rain falls


@OPENERS
def test_wrfinput(files, how):
    (path,) = files("wrf/wrfinput*")
    ds = how(path)
    close(ds.scav.field("land_use_fraction").sel(land_class="urban"), raw([path], "LANDUSEF")[:, 12], atol=1e-6)
    with pytest.raises(InputError, match="Pass friction_velocity="):
        ds.scav.dry_vd("1 um")


def test_a_header_without_times(files):
    with pytest.raises(InputError, match=r"dummy_attrs_only\.nc has no times"):
        xscav.open_model(files("wrf/dummy*"))


def test_wrf_chem(files):
    paths = files("wrfchem/*")
    ds = xscav.open_model(paths)
    mass, volume = raw(paths, "so4aj", "ALT")
    close(resolved(ds, "so4aj")[0].concentration, 1e-9 * mass / volume)
    with pytest.raises(InputError, match="needs times"):
        ds.scav.budget(processes="dry", relative_humidity="50 %")


@OPENERS
def test_cmaq_sulfate_without_weather(files, how):
    (path,) = files("cmaq/*ACONC*")
    ds = how(path)
    with pytest.raises(InputError, match="Pass friction_velocity="):
        ds.scav.deposition(processes="dry")
    weather = {"friction_velocity": "0.4 m/s", "temperature": "290 K", "pressure": "1e5 Pa", "land_use": "water"}
    flux = ds.scav.deposition("ASO4J", processes="dry", relative_humidity="0 %", **weather)["dry"].squeeze()
    velocity = ds.scav.dry_vd(xscav.Lognormal("0.08 um", 2), density="1800 kg m-3", **weather)
    close(flux, 1e-9 * raw([path], "ASO4J")[:, 0] * float(velocity.mean()))


@OPENERS
def test_cmaq_annual_deposition(files, how):
    (path,) = files("cmaq/agg*")
    with pytest.warns(AssumptionWarning, match="no map factors"):
        budget = how(path).scav.budget()
    close(budget["model_wet"].sel(species="S"), np.nansum(raw([path], "WET_S")) * 36e3**2 / 1e4)


@OPENERS
def test_mcip_5_grid(files, how):
    (path,) = files("mcip/GRIDCRO2D*")
    factor, codes = (each[0, 0] for each in raw([path], "MSFX2", "DLUSE"))
    close(field(how(path), "cell_area"), 4e3**2 / factor)
    classes = field(how(path), "land_use")
    assert set(classes[codes == 17]) == {1} and set(classes[codes == 28]) == {7}  # water; NLCD's deciduous forest


@pytest.fixture(scope="module")
def merra(files):
    with computing_forbidden():
        return xscav.open_model(files("merra2/*", "geosfp/*"))


def test_merra2_flux_at_the_lowest_edge_is_the_rate_at_the_ground(files, merra):
    lowest = field(merra, "rain_flux_edges")[:, 0] + field(merra, "snow_flux_edges")[:, 0]
    rate = field(merra, "precipitation")
    close(lowest, sum(raw(files("merra2/*mstE*"), "PFLLSAN", "PFLCU", "PFILSAN", "PFICU"))[:, 0])
    close(rate, raw(files("merra2/*.A1.*"), "PRECTOT").reshape(16, 3, 2, 2).mean(axis=1))
    close(lowest.sum(), rate.sum(), 1e-3)


def test_merra2_needs_no_file_of_ap_and_bp(files, merra):
    alone = xscav.open_model(files("merra2/*"))
    for name in ("pressure", "layer_thickness"):
        close(field(alone, name), field(merra, name))


def test_merra2_column_holds_the_mass_that_its_pressure_says(files, merra):
    pressure = raw(files("merra2/*I3*"), "PS")
    ground = (pressure + np.r_[pressure[1:], pressure[-1:]]) / 2  # the last instant is held to the end
    close(field(merra, "surface_pressure"), ground)
    mass = field(merra, "air_density") * field(merra, "layer_thickness") / (1 - field(merra, "specific_humidity"))
    close(mass.sum(axis=1), (ground - 1) / G, 1e-4)


def test_geos_chem_time_series_with_merra2(files, merra):
    with pytest.warns(AssumptionWarning, match="byte for byte|NaN at 7 times"):
        ds = xscav.open_model(files("merra2/*", "geosfp/*", "geoschem/ts*"))
    assert ds.sizes["lev"] == 47
    dust = raw(files("geoschem/ts*")[:1], "IJ_AVG_S__DST2")
    expected = 1e-9 * (dust[1:] + dust[:-1]) / 2 * 29 / 28.9647 * field(ds, "air_density")[1:8]
    close(resolved(ds, "DST2")[0].concentration[1:8], expected, 2e-5)
    on_47, on_72 = ((field(each, "layer_thickness") * field(each, "air_density")).sum(axis=1) for each in (ds, merra))
    close(on_47, on_72)  # merging levels keeps the air's mass
    assert "built-in map" in ds.scav.dry_vd("1 um").attrs["input_land_use"]


@OPENERS
def test_geos_chem_history(files, how):
    (path,) = files("geoschem/GEOSChem*")
    ds = how(path)
    with pytest.raises(InputError, match="Pass surface_pressure="):
        field(ds, "pressure")
    a, b = raw([path], "hyam", "hybm")
    close(field(ds, "pressure", surface_pressure="1000 hPa"), 100 * a + 1e5 * b)
    assert ds.scav.inputs().species == ("SO4",)


@OPENERS
def test_e3sm(files, how):
    (path,) = files("e3sm/*")
    ds = how(path)
    names = [f"{name}_155w_to_158w_70n_to_73n" for name in ("PRECT", "PS", "Z3")]
    rate, ground, altitude, a, b = raw([path], *names, "hyam", "hybm")
    close(field(ds, "precipitation"), 1000 * rate.clip(0))
    close(field(ds, "pressure"), 1e5 * a[:, None] + b[:, None] * ground[:, None])
    height = field(ds, "height")
    close(height[:, :-1] - height[:, -1:], altitude[:, :-1] - altitude[:, -1:], 2e-3)  # the model's own heights
    with pytest.raises(InputError, match="Pass friction_velocity="):
        ds.scav.dry_vd("1 um", land_use="ice")


@OPENERS
def test_era5_snowy_month(files, how):
    (path,) = files("era5/SURF*")
    ds = how(path)
    amount, temperature, flux = raw([path], "tp", "t2m", "ishf")
    with pytest.raises(UnitsError, match='accumulation="1h"'):
        ds.scav.wet_lambda("1 um")
    close(field(ds, "snow", accumulation="1h"), amount.clip(0) / 3.6 * (temperature < 273.1499), atol=1e-15)
    close(field(ds, "sensible_heat_flux"), -flux)
    assert "built-in map" in ds.scav.dry_vd("1 um").attrs["input_land_use"]


def test_era5_months_that_are_packed_differently(files):
    ds = xscav.open_model(files("era5/57*"))
    amount, heat = raw(files("era5/57*sfc*"), "tp", "sshf")
    close(field(ds, "precipitation", accumulation="1h"), amount.clip(0) / 3.6, atol=1e-15)
    close(field(ds, "sensible_heat_flux", accumulation="1h"), -heat / 3600)
    close(field(ds, "temperature"), raw(files("era5/57*ml*"), "t"))
    with pytest.raises(InputError, match="Pass cell_area="):
        field(ds, "cell_area")


@OPENERS
def test_era5_new_layout(files, how):
    (path,) = files("era5/era5_total*")
    rate = how(path).scav.field("precipitation")
    close(rate, raw([path], "mtpr"))
    assert "valid_time" in rate.coords


def test_gfs_two_cycles(files):
    ds = xscav.open_model(files("gfs/*"))
    rate, friction, length, codes = raw(files("gfs/*"), "prateb_ave", "fricv", "mol", "vtype")
    close(field(ds, "precipitation"), rate.clip(0))
    close(field(ds, "friction_velocity"), friction)
    close(field(ds, "obukhov_length"), length)
    assert set(field(ds, "land_use")[codes == 0]) == {1} and ds["time"].dt.calendar == "julian"
    assert (ds.scav.dry_vd("1 um") > 0).all()


def test_cmip_360_day_with_masked_cells(files):
    ds = xscav.open_model(files("cmip/pr_*", "cmip/tasmin*"))
    rate, temperature = raw(files("cmip/pr_*"), "pr"), raw(files("cmip/tasmin*"), "tasmin")
    snow = ds.scav.field("snow")
    close(snow, np.where(np.isnan(temperature), np.nan, rate.clip(0) * (temperature < 273.1499)))
    assert "minimum" in snow.attrs["assumptions"] and snow["time"].dt.calendar == "360_day"


@OPENERS
def test_cmip_snowfall_alone(files, how):
    (path,) = files("cmip/prsn*")
    with pytest.warns(AssumptionWarning, match="no rain"):
        close(field(how(path), "precipitation"), raw([path], "prsn").clip(0))
