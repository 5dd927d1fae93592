"""Absurd input is refused at once and briefly. Each case runs under a cap on memory and on CPU time."""

import resource
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xscav
from xscav import limits
from xscav.recipe import reading

MILLION = np.linspace(0, 1, 10**6)


def profile(text):
    Path("p.toml").write_text(f"format = 1\nname = 'p'\n{text}")
    return {"model": "p.toml"}


def recipe(text):
    Path("r.toml").write_text(text)
    return reading.load(Path("r.toml"))


def aerosol(pattern):
    return profile(f"species = [{{ variables = '{pattern}', size = 'x' }}]")


def cases(ds):
    vd, named = ds.scav.dry_vd, ds.rename(dust="mass_fraction_of_dust_dry_aerosol_in_air")
    centuries = ds.isel(time=[0, 1]).assign_coords(time=np.array(["1700", "2100"], "M8[ns]"))
    sizes, rates = (xr.DataArray(np.ones(4000), dims=d, attrs={"units": u}) for d, u in (("d", "um"), ("r", "mm/h")))
    texts = ["1 u" + " " * 2**20 + "m", "1 " + "m" * 2**20, "1 " + "m " * 2**19, "1 " + "(" * 9999 + "m" + ")" * 9999]
    texts += ["1 km^999999999", "1 um^-400", "1 m^" + "9" * 5000, "1 ((km^30)^30)^30", "1 " + "(" * 9 + "m" + ")" * 9]
    for text in (*texts, "9" * 2**20, "x" * 2**20):
        yield lambda text=text: vd(text)
        yield lambda text=text: vd("1 um", units=text[2:])
        yield lambda text=text: ds.assign(x=ds.lat.assign_attrs(units=text[2:])).scav.dry_vd("x")
    yield lambda: ds.assign(friction_velocity=ds.friction_velocity.assign_attrs(units="-" * 2**20)).scav.dry_vd("1 um")
    yield lambda: named.scav.budget(**aerosol(r"(\w+_?)+_a\d"), species="none")
    yield lambda: named.scav.budget(**aerosol(r"(\w|\w\w|\D)*(?<!r)"))
    yield lambda: named.scav.budget(**aerosol("((a{999}){999}){999}"))
    yield lambda: named.scav.budget(**aerosol("(" * 900 + ")" * 900))
    yield lambda: named.scav.budget(**aerosol("a" * 9999))
    yield lambda: vd(**profile("x = " + "[" * 10_000))
    yield lambda: recipe("x = " + "{a=" * 10_000)
    yield lambda: recipe("a." * 30_000 + "a=1")
    yield lambda: recipe("#" * 2**21)
    yield lambda: recipe("format = 1\nx = " + "9" * 9999)
    yield lambda: reading.load(Path("/dev/zero"))
    yield lambda: ds.scav.at("/dev/zero")
    yield lambda: ds.scav.wet_uncertainty("1 um", quantiles=MILLION)
    yield lambda: ds.chunk().scav.budget(quantiles=MILLION)
    yield lambda: vd(["1 um"] * 100_000)
    yield lambda: centuries.scav.budget(freq="h")
    yield lambda: centuries.scav.accumulated(freq="h")
    yield lambda: ds.scav.budget(freq="99999999999D")
    yield lambda: ds.scav.budget(regions={str(n): {"lat": (0, 90)} for n in range(10_001)})
    yield lambda: xscav.ensemble("rain", sizes, rates)


def refuse_all():
    ds = xscav.sample_dataset()
    for call in (lambda: ds.scav.dry_vd("1 furlong"), lambda: ds.scav.budget(freq="?")):  # imports come first
        with pytest.raises(xscav.InputError):
            call()
    resource.setrlimit(resource.RLIMIT_AS, (3 * 2**30,) * 2)
    for n, case in enumerate(cases(ds)):
        print(n, flush=True)
        used = sum(resource.getrusage(resource.RUSAGE_SELF)[:2])
        resource.setrlimit(resource.RLIMIT_CPU, (int(used) + 4, resource.RLIM_INFINITY))
        with pytest.raises(xscav.InputError) as caught:
            case()
        assert len(str(caught.value)) < 700, str(caught.value)


@pytest.mark.slow
def test_absurd_input_is_refused_under_a_cap(tmp_path):
    done = subprocess.run([sys.executable, __file__], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, (done.stdout.split()[-1:], done.stderr[-1500:])


def test_what_0_1_0_took_is_still_taken():
    ds = xscav.sample_dataset().isel(time=[0, 1], lat=[0, 1], lon=[0, 1])
    assert ds.scav.dry_vd([f"{100 + n} nm" for n in range(4097)]).sizes["diameter"] == 4097
    boxes = {str(n): {"lat": (0, 90)} for n in range(1001)}
    assert ds.scav.budget("dust", regions=boxes, processes="dry").sizes["region"] == 1001


def test_the_docs_state_every_limit():
    page = (Path(__file__).parents[1] / "docs" / "performance.md").read_text("utf-8")
    assert [name for name, each in limits.LIMITS.items() if f"{each.most:,} {each.counts}" not in page] == []


if __name__ == "__main__":
    refuse_all()
