"""Each built-in profile on generated files, so that these tests need no real ones."""

import pickle

import numpy as np
import pytest
import xarray as xr
from models import made
from models.made import G, R, add, cell, cf, close, era5, geos, hours, ioapi, mm_per_hour, named, opened, series, wrf

import xscav
from xscav import InputError

NAN = np.nan


def test_wrf_column_and_area(tmp_path):
    ds = opened(tmp_path, wrf())
    pressure = np.array([99400, 97600, 94100])
    close(series(ds, "pressure"), pressure)
    close(series(ds, "temperature"), 290 * (pressure / 1e5) ** (2 / 7))
    close(series(ds, "layer_thickness"), [100, 200, 400])
    close(series(ds, "height"), [50, 200, 500])
    close(series(ds, "reference_height"), 50)
    close(series(ds, "cell_area"), 8000**2)
    close(series(ds.isel(bottom_top=[2, 1, 0], bottom_top_stag=[3, 2, 1, 0]), "height"), [500, 200, 50])


def test_wrf_levels_turned_over_with_nothing_to_say_so():
    turned = wrf().isel(bottom_top=[2, 1, 0], bottom_top_stag=[3, 2, 1, 0])
    for ds in (turned, turned.chunk(Time=1), turned.isel(bottom_top_stag=[3, 2, 1, 0])):
        close(series(ds, "layer_thickness"), [400, 200, 100])
        close(series(ds, "reference_height"), 50)


def test_wrf_snow_is_part_of_the_total():
    ds = add(wrf(rain=[0, 4, 8]), made.WRF_GROUND, SNOWNC=([0, 1, 2], "mm"), GRAUPELNC=([0, 2, 2], "mm"))
    add(ds, made.WRF_GROUND, RAINC=([0, 1, 1], "mm"), RAINSH=([0, 0, 0.5], "mm"))
    for name, expected in {"precipitation": [5, 4.5], "snow": [3, 1], "rain": [2, 3.5]}.items():
        close(mm_per_hour(ds, name)[1:], expected)


@pytest.mark.parametrize("how", [xscav.open_model, xr.open_dataset])
def test_wrf_times_from_xtime(tmp_path, how):
    ds = wrf(rain=[0, 1, 3]).drop_vars("Times")
    ds["XTIME"] = ("Time", np.array([0, 59.99999, 120], "f4"), {"units": "minutes since 2020-06-01 00:00:00"})
    rate = how(*made.save(tmp_path, a=ds)).scav.field("precipitation")
    close(cell(rate) * 3600, [NAN, 1, 2])
    assert (rate["Time"] == hours([0, 1, 2])).all()


@pytest.mark.parametrize("at", [(6, 7, 8), (6,)])
def test_wrfinput_gives_only_what_never_changes(tmp_path, at):
    initial = wrf([0], TITLE=" OUTPUT FROM REAL_EM V4.5 PREPROCESSOR").drop_vars(["RAINC", "RAINNC", "UST"])
    initial.encoding["sizes"] = {"land_cat_stag": 24}
    shares = np.eye(24)[[6, 15]].mean(axis=0)[None]  # half grass, half water
    add(initial, ("Time", "land_cat_stag", "south_north", "west_east"), LANDUSEF=(shares, ""))
    ds = opened(tmp_path, add(initial, made.WRF_GROUND, SNOWC=(1, "")), wrf(at))
    assert (ds["Time"] == hours(at)).all() and "SNOWC" not in ds
    close(ds.scav.field("land_use_fraction").max("land_class"), 0.5)


def mcip(version, at=range(4)):
    old = version == 4
    cm, metre = ("CM", "M") if old else ("cm", "m")
    ground = ioapi(
        at,
        RN=(np.array(at) / 10, cm),
        RC=(-1, cm),
        USTAR=(0.4, "M/S" if old else "m s-1"),
        MOLI=(-0.02, "1/M" if old else "m-1"),
        PRSFC=(1e5, "Pascal" if old else "Pa"),
        TEMP2=(280 + np.array(at), "K"),
    )
    density = (1.1, "KG/M**3" if old else "kg m-3")
    column = ioapi(at, 3, ZF=([[40, 100, 300]], metre), ZH=([[20, 70, 200]], metre), DENS=density, TA=(280, "K"))
    grid = {"LAT": (50, "DEGREES"), "LON": (5, "DEGREES"), "MSFX2": (1.25, "(M/M)**2" if old else "m2 m-2")}
    if old:
        shares = {f"LUFRAC_{n:02}": (s, "FRACTION", {"var_desc": "USGS24: x"}) for n, s in ((14, 0.75), (16, 0.25))}
        return ground, column, ioapi(None, **grid, **shares)
    shares = np.zeros((1, 40))
    shares[0, [0, 16]] = 0.75, 0.25
    grid["DLUSE"] = (1, "1", {"var_desc": "dominant land use category NLCD40"})
    return ground, column, ioapi(None, **grid), ioapi(None, 40, LUFRAC=(shares, "percent"))


@pytest.mark.parametrize("version", [4, 5])
def test_mcip(tmp_path, version):
    ds = opened(tmp_path, *mcip(version, range(22, 26)))
    assert (ds["TSTEP"] == hours(range(22, 26))).all()
    close(mm_per_hour(ds), range(22, 26))  # a negative RC is a flag
    close(mm_per_hour(ds.isel(TSTEP=[0, 3])), [22, 25])
    close(series(ds, "layer_thickness"), [40, 60, 200])
    close(series(ds, "air_density"), 1.1)
    close(series(ds, "obukhov_length"), -50)
    close(series(ds, "cell_area"), 8e5)
    shares = ds.scav.field("land_use_fraction")
    close(shares.sel(land_class=["evergreen needleleaf", "water"])[:, 0, 0], [0.75, 0.25])
    assert {"LAT", "LON", "TSTEP"} <= set(ds.scav.dry_vd("1 um").coords)


def test_mcip_by_plain_xarray():
    ground = mcip(4)[0]
    for ds in (ground, ground.chunk(TSTEP=1)):
        close(mm_per_hour(ds), range(4))
    close(mm_per_hour(ground.isel(TSTEP=2)), 2)


def test_aconc_is_stamped_at_the_start_of_its_hour_and_rain_at_the_end(tmp_path):
    aconc = ioapi(range(3), 3, "Averaged over the synchronization time steps", ASO4J=([1, 2, 3], "ug m-3"))
    ds = opened(tmp_path, aconc, *mcip(5))
    assert (ds["time_bnds"] == hours([(0, 1), (1, 2), (2, 3)])).all()
    close(mm_per_hour(ds), [1, 2, 3])
    close(series(ds, "surface_air_temperature"), [280.5, 281.5, 282.5])
    close(cell(ds["ASO4J"])[:, 0], [1, 2, 3])


@pytest.mark.parametrize("start", [0, 12])
def test_cmaq_deposition_is_stamped_at_the_end_of_its_hour(tmp_path, start):
    """As CMAQ's opwdep.F and vdiff write it. The variables have the names of the concentrations."""
    at = np.arange(3) + start
    aconc = ioapi(at, 3, "Averaged over the synchronization time steps", ASO4J=(1, "ug m-3"))
    dry = ioapi(at + 1, 1, "hourly 1-layer cross-point RADM dry deposition data", ASO4J=([1, 2, 3], "kg/hectare"))
    wet = ioapi(at + 1, 1, "hourly 1-layer cross-point wet deposition from all cloud types", ASO4J=(5, "kg ha-1"))
    ds = opened(tmp_path, aconc, dry, wet, mcip(4)[2])
    budget = ds.scav.budget(processes=[], freq="1h").squeeze()
    assert (budget["time"] == hours(at)).all()
    close(budget["model_dry"], 6 * 80 * np.array([1, 2, 3]))  # six cells of 80 ha
    close(budget["model_wet"], 6 * 80 * 5)


def test_cmaq_grids_and_unwritten_steps(tmp_path):
    with pytest.raises(InputError, match="XORIG"):
        opened(tmp_path, mcip(4)[0], mcip(4)[1].assign_attrs(XORIG=1e3))
    cut = mcip(4)[0]
    cut["TFLAG"][-1] = 0
    with pytest.raises(InputError, match="never written"):
        opened(tmp_path, cut)


def test_geos_fp_labels(tmp_path):
    rates = {"PRECTOT": (3 / 3600, "kg m-2 s-2"), "PRECSNO": (1 / 3600, "kg m-2 s-2")}
    ds = opened(tmp_path, geos([0.5, 1.5], "GEOS-FP time-averaged 1-hour (A1)", 1, **rates, PS=(990, "hPa")))
    close(mm_per_hour(ds, "rain"), 2)
    close(series(ds, "surface_pressure"), 99000)
    assert "known to get wrong" in ds.scav.field("precipitation").attrs["assumptions"]


def history(at, levels, averaging="time-averaged", **variables):
    ds = cf(at, lev=(np.linspace(0.99, 0.01, levels), {"units": "level", "positive": "up"}))
    ds.attrs["title"] = "GEOS-Chem diagnostic collection"
    return add(ds, made.LEVELS, **{name: (*v, {"averaging_method": averaging}) for name, v in variables.items()})


@pytest.mark.parametrize("levels", [72, 47])
def test_geos_time_axes_and_levels(tmp_path, levels):
    ap = 1000 * (1 - np.arange(73) / 73) ** 2  # pure pressure levels, in hPa
    flux, cloud = np.arange(73.0, 0, -1) * 1e-6, np.arange(72.0) * 1e-6
    edges = {"PFLLSAN": ([flux], "kg m-2 s-1"), "PFLCU": (0, "kg m-2 s-1")}
    paths = made.save(
        tmp_path,
        a1=geos(np.arange(6) + 0.5, "MERRA2 time-averaged", 1, USTAR=([0.1, 0.2, 0.6, 0.4, 0.4, 0.4], "m s-1")),
        a3=geos([1.5, 4.5], "MERRA2 time-averaged", 3, 72, QL=([cloud], "kg kg-1")),
        a3e=geos([1.5, 4.5], "MERRA2 time-averaged", 3, 73, **edges),
        i3=add(geos([0, 3, 6], "MERRA2 instantaneous", 3, 72, T=([270, 280, 300], "K")), made.GROUND, PS=(1e5, "Pa")),
        ap=xr.Dataset({"ap": ("lev", ap, {"units": "hPa"}), "bp": ("lev", 0 * ap)}),
        conc=history([0, 3], levels, SpeciesConc_SO4=(1e-9, "mol mol-1 dry")),
    )
    with made.computing_forbidden():
        ds = pickle.loads(pickle.dumps(xscav.open_model(paths)))
    close(series(ds, "friction_velocity"), [0.3, 0.4])
    close(series(ds, "temperature"), [[275], [290]])
    kept = np.arange(73) if levels == 72 else np.r_[0:37, 38:45:2, 48:73:4]
    close(ds.scav.field("pressure_edges").transpose(..., "ilev"), 100 * ap[kept])
    close(mm_per_hour(ds, "rain_flux"), 1800 * (flux[kept][1:] + flux[kept][:-1]))
    close(cell(ds["QL"]) @ np.diff(ap[kept]), cloud @ np.diff(ap))  # the water path is conserved
    assert ds["QL"].attrs["units"] == "kg kg-1"


def test_geos_thickness_is_summed_when_levels_merge(tmp_path):
    parts = history([0, 1], 72, Met_BXHEIGHT=(100, "m")), history([0, 1], 47, SpeciesConc_SO4=(0, "mol mol-1 dry"))
    close(series(opened(tmp_path, *parts), "layer_thickness").sum(axis=-1), 7200)


@pytest.mark.parametrize("levels", [72, 47])
@pytest.mark.parametrize("positive", ["up", "down"])
def test_geos_standard_levels(levels, positive):
    """GEOS-Chem's table of its grid has the lowest and the 36th layer at 1005.650 and 85.439 hPa."""
    ds = add(geos([0], "MERRA2 instantaneous", 3, levels, T=(270, "K")), made.GROUND, PS=(101325, "Pa"))
    ds["lev"].attrs["positive"] = positive
    pressure = ds.scav.field("pressure")
    upward = pressure.transpose(..., "lev").values.reshape(-1, levels)[0, :: 1 if positive == "up" else -1]
    np.testing.assert_allclose(upward[[0, 35]], [100565.0, 8543.9], rtol=1e-5)
    assert "standard grid" in str(pressure.attrs)


def test_part_of_the_geos_levels_without_ap_and_bp():
    ds = add(geos([0], "MERRA2 instantaneous", 3, 30, T=(270, "K")), made.GROUND, PS=(1e5, "Pa"))
    with pytest.raises(InputError, match="ap and bp"):
        ds.scav.field("pressure")


def test_geos_chem_state_met_and_own_deposition(tmp_path):
    met = history([0, 1], 2, Met_PMID=([[950, 800]], "hPa"), Met_BXHEIGHT=(500, "m"), Met_RH=(80, "%"))
    add(met, made.GROUND, Met_PRECTOT=(24, "mm day-1"), Met_TS=(285, "K"), Met_AREAM2=(1e8, "m2"))
    loss = history(
        [0, 1],
        2,
        WetLossLS_SO4=([[3, -1]], "kg s-1"),
        WetLossConv_SO4=(0, "kg s-1"),
        SpeciesConcVV_SO4=(1e-9, "mol mol-1 dry"),
    )
    ds = opened(tmp_path, met, add(loss, made.GROUND, DryDep_SO4=(6.02214076e9, "molec cm-2 s-1")))
    close(mm_per_hour(ds), 1)
    close(series(ds, "pressure"), [95000, 80000])
    close(series(ds, "surface_relative_humidity"), 0.8)
    close(series(ds, "surface_air_temperature"), 285)
    budget = ds.scav.budget(processes=[])
    close(budget["model_wet"], 2 * 6 * 7200)
    close(budget["model_dry"], 1e-10 * 0.09606 * 6e8 * 7200)


def test_geos_chem_monthly_means_have_each_months_length(tmp_path):
    months = np.array(["2021-01", "2021-02"], "M8[ns]")
    parts = [
        add(
            history([month], 2, WetLossLS_SO4=(0.5, "kg s-1"), WetLossConv_SO4=(0, "kg s-1")),
            made.GROUND[1:],
            AREA=(1, "m2"),
        )
        for month in months
    ]
    for ds in (opened(tmp_path, *parts), xr.concat(parts, "time", data_vars="minimal")):
        close(ds.scav.budget(freq="MS")["model_wet"].squeeze(), 6 * 86400 * np.array([31, 28]))


def test_cam_edge_fluxes_stress_and_own_deposition(tmp_path):
    ds = add(made.cam(), made.GROUND, PRECC=(1e-7, "m/s"), PRECL=(4e-7, "m/s"), TAUX=(0.3, "N/m2"), TAUY=(-0.4, "N/m2"))
    fluxes = {"LS_FLXPRC": [0, 2, 4, 4], "LS_FLXSNW": [0, 2, 1, 0], "ZMFLXPRC": [0, 1, 1, 1], "ZMFLXSNW": [0, 1, 0, 0]}
    add(ds, ("time", "ilev", "lat", "lon"), **{name: (1e-4 * np.array([v]), "kg/m2/s") for name, v in fluxes.items()})
    own = {"so4_a1DDF": 1e-12, "so4_c1DDF": 2e-12, "so4_a1SFWET": -4e-12, "so4_c1SFWET": -1e-12}
    add(ds, made.GROUND, **{name: (value, "kg/m2/s ") for name, value in own.items()}, AREA=(1e9, "m2"))
    for each in (ds, opened(tmp_path, ds)):
        close(series(each), 5e-4)
        close(series(each, "rain_flux"), [0, 2e-4, 4.5e-4], atol=1e-10)
        close(series(each, "snow_flux"), [1.5e-4, 2e-4, 0.5e-4])
        close(series(each, "pressure"), [55000, 80000, 95000])
        close(series(each, "layer_thickness") * series(each, "air_density") * G, [30000, 20000, 10000])
        close(series(each, "friction_velocity"), np.sqrt(0.5 * R * 280 / 1e5))
        budget = each.scav.budget()
        close(budget["model_dry"], 3e-12 * 6e9 * 7200)
        close(budget["model_wet"], 5e-12 * 6e9 * 7200)


def test_cam_regions():
    ds = add(made.cam(), made.GROUND, PRECT_10e_20n=(1e-6, "m/s"))
    close(series(ds), 1e-3)
    with pytest.raises(InputError, match="2 output regions"):
        series(add(ds, made.GROUND, PRECT_30w_5s=(0, "m/s")))


@pytest.mark.parametrize("source", ["E3SM 1.0 (2018)", "CAMS_CSM 1.0 (2016)"])
def test_cmip_files_of_models_named_like_cam(source):
    ds = cf(mmrso4=(1e-9, "kg kg-1")).assign_attrs(source=source, experiment_id="historical")
    assert ds.scav.inputs().species == ("so4",)


@pytest.mark.parametrize("new", [False, True])
def test_era5(tmp_path, new):
    heat = (-3.6e5, "J m**-2", named("surface_upward_sensible_heat_flux"))  # positive down, whatever it says
    amounts = era5(new=new, tp=(0.003, "m"), sf=(0.001, "m of water equivalent"), sshf=heat)
    instants = era5(new=new, t2m=(280, "K"), sp=(95000, "Pa"), zust=(0.5, "m s**-1"), z=(5e3, "m**2 s**-2"))
    level = "pressure_level" if new else "level"
    upper = era5(new=new).assign_coords({level: (level, [800, 900, 1000], {"units": "hPa" if new else "millibars"})})
    dims = ("valid_time" if new else "time", level, "latitude", "longitude")
    ds = opened(tmp_path, amounts, instants, add(upper, dims, t=(275, "K"), z=(1e4, "m**2 s**-2")))
    close(mm_per_hour(ds, "rain", accumulation="1h"), 2)
    close(series(ds, "sensible_heat_flux", accumulation="1h"), 100)
    close(series(ds, "obukhov_length", accumulation="1h"), -3.5 * 95000 * 0.5**3 / (0.4 * G * 100))
    close(series(ds, "layer_thickness") * series(ds, "air_density") * G, [10000, 10000, 0])  # 1000 hPa is underground
    assert "built-in map" in ds.scav.dry_vd("1 um", accumulation="1h").attrs["input_land_use"]


def test_era5_layouts_join(tmp_path):
    rate = "kg m**-2 s**-1"
    ds = opened(tmp_path, era5([0, 1], mtpr=(1e-4, rate)), era5([2, 3], new=True, mtpr=(2e-4, rate)))
    close(series(ds), [1e-4, 1e-4, 2e-4, 2e-4])


def test_era5_invariants_of_another_date(tmp_path):
    ds = opened(tmp_path, era5(t2m=(280, "K")), era5([-2400], lsm=(1, "(0 - 1)")))
    assert ds.sizes["time"] == 3 and ds["lsm"].ndim == 2


def test_era5_monthly_means_stand_for_the_month_that_they_begin(tmp_path):
    ds = era5(np.array(["2021-01", "2021-02"], "M8[ns]"), tp=(0.024, "m"))
    own = {"deposition_of": "x", "deposition_process": "wet"}
    ds = opened(tmp_path, add(ds, ("time", "latitude", "longitude"), wet=([1, 2], "g m-2 s-1", own)))
    close(mm_per_hour(ds, accumulation="1 day"), 1)
    close(ds.scav.budget(freq="MS", cell_area="1 m2")["model_wet"].squeeze(), 6 * 86.4 * np.array([31, 56]))


def test_era5_with_era5t_and_model_levels():
    with pytest.raises(InputError, match="combine_first"):
        series(era5(tp=(0, "m")).expand_dims(expver=[1, 5]))
    with pytest.raises(InputError, match="Pass pressure="):
        series(era5(t=(280, "K"), sp=(1e5, "Pa")).expand_dims(model_level=[90, 91], axis=1), "pressure")


def test_cams_forecast(tmp_path):
    ds = era5(new=True, tp=([0, 0.001, 0.003], "m")).drop_vars("expver").rename_dims(valid_time="forecast_period")
    ds = ds.drop_indexes("valid_time").expand_dims("forecast_reference_time", axis=1)
    ds = ds.assign_coords(valid_time=ds["valid_time"].variable.set_dims(("forecast_reference_time", "forecast_period")))
    close(mm_per_hour(opened(tmp_path, ds), accumulation="since_start"), [NAN, 1, 2])
    with pytest.raises(InputError, match="several forecasts"):
        series(ds.isel(forecast_reference_time=[0, 0]))


HOURLY = np.array([1, 3, 0, 0, 2, 6, 5, 1.0])


def fv3(hour, cycle="2020-06-01 00:00:00"):
    bucket = HOURLY[(hour - 1) // 6 * 6 : hour].mean() / 3600
    ds = cf([0], prateb_ave=(bucket, "kg/m**2/s"), prate_ave=(HOURLY[:hour].mean() / 3600, "kg/m**2/s"))
    clock = ("time", [float(hour)], {"units": f"hours since {cycle}", "calendar": "JULIAN"})
    add(ds, made.GROUND, fricv=(0.3, "XXX"), tprcp=(1e-5, "kg/m**2"))
    return ds.assign_coords(time=clock).assign_attrs(source="FV3GFS", fhzero=6)


@pytest.mark.parametrize("variable", ["prateb_ave", "prate_ave"])
@pytest.mark.parametrize("chunk", [1, 3, 6])
def test_gfs_running_means(tmp_path, variable, chunk):
    ds = opened(tmp_path, *map(fv3, range(1, 9)), fv3(1, "2020-06-01 08:00:00"), chunks={"time": chunk})
    close(mm_per_hour(ds, precipitation=variable), [*HOURLY, 1], atol=1e-5)
    close(series(ds, "friction_velocity"), 0.3)
    ds.to_netcdf(tmp_path / "saved.nc")
    for how in (xscav.open_model, xr.open_dataset):
        close(mm_per_hour(how(tmp_path / "saved.nc"), precipitation=variable), [*HOURLY, 1], atol=1e-5)


def test_gfs_running_means_that_have_lost_their_start(tmp_path):
    paths = made.save(tmp_path, **{f"f{hour}": fv3(hour) for hour in (1, 2, 3)})
    with xr.open_mfdataset(paths) as plain:
        close(mm_per_hour(plain), HOURLY[:3], atol=1e-5)
        for ds in (xscav.open_model(paths)[["prateb_ave"]], plain.drop_encoding()):
            with pytest.raises(InputError, match="running mean"):
                series(ds)
        with pytest.raises(InputError, match="physics step"):
            series(plain, precipitation="tprcp")


def thredds(at=(3, 6)):
    """The instants are on `time1` and `time2` here, and `time` has the intervals."""
    since = {"units": "Hour since 2020-06-01T00:00:00Z", "standard_name": "time"}
    ds = cf([0]).drop_vars("time")
    ds = ds.assign_coords(
        time=("time", [3.0, 6], since),
        time1=("time1", np.array(at, float), since),
        time2=("time2", [3.0, 6], since),
        isobaric1=("isobaric1", [8e4, 9e4], {"units": "Pa", "positive": "down"}),
        height_above_ground2=("height_above_ground2", [2.0, 80], {"units": "m", "positive": "up"}),
    )
    add(ds, made.GROUND, Total_precipitation_surface_Mixed_intervals_Accumulation=([3, 9], "kg.m-2"))
    add(ds, ("time1", "lat", "lon"), Precipitation_rate_surface=([1e-4, 2e-4], "kg.m-2.s-1"))
    add(ds, ("time2", "lat", "lon"), Frictional_Velocity_surface=(0.3, "m.s-1"), Pressure_surface=(1e5, "Pa"))
    add(ds, ("time2", "isobaric1", "lat", "lon"), Temperature_isobaric=([[260, 265]], "K"))
    return add(ds, ("time1", "height_above_ground2", "lat", "lon"), Temperature_height_above_ground=([[280, 270]], "K"))


@pytest.mark.parametrize("how", [xscav.open_model, xr.open_dataset])
def test_gfs_from_thredds(tmp_path, how):
    ds = how(*made.save(tmp_path, a=thredds()))
    close(series(ds, "rain"), [1e-4, 2e-4])
    close(series(ds, "surface_air_temperature"), 280)
    close(ds.scav.field("pressure"), [8e4, 9e4])
    close(ds.drop_dims("isobaric" if "isobaric" in ds.dims else "isobaric1").scav.field("reference_height"), 10)
    velocity = ds.scav.dry_vd("1 um", land_use="crops")
    assert velocity.dims == made.GROUND and (velocity["time"] == hours([3, 6])).all()
    with pytest.raises(InputError, match="periods overlap"):
        series(ds.drop_vars("Precipitation_rate_surface"))


def test_gfs_from_thredds_on_two_axes():
    with pytest.raises(InputError, match="whose times differ"):
        series(thredds(at=(0, 3)))
