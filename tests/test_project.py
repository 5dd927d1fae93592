"""The layout, the public surface, and an install that cannot be written to."""

import ast
import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import xscav
from xscav.accessor import ScavAccessor
from xscav.physics.dry import land_classes
from xscav.recipe import reading
from xscav.schemes import below_cloud, dry, in_cloud

ROOT = Path(__file__).parents[1]
LAYERS = [
    *(
        "version",
        "errors",
        "dask_arrays",
        "garbage",
        "hdf5",
        "limits",
        "progress",
        "text_files",
        "toml_files",
        "physics",
    ),
    *("kernels", "blocks", "steps", "fusion", "lazy", "units", "models", "frame", "fields", "files"),
    *("schemes", "operators", "budgets", "accessor", "plot", "studies", "recipe", "cli", "__main__"),
]


def page(name):
    return (ROOT / "docs" / name).read_text("utf-8")


def imports(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


def test_imports_run_downwards():
    for path in set((ROOT / "xscav").rglob("*.py")) - {ROOT / "xscav" / "__init__.py"}:
        layer = path.relative_to(ROOT / "xscav").parts[0].removesuffix(".py")
        allowed = LAYERS[: LAYERS.index(layer) + 1]
        assert [name for name in imports(path) if name[0] == "xscav" and name[1] not in allowed] == [], path


def test_physics_knows_only_numpy_and_scipy():
    used = {name[0] for path in (ROOT / "xscav" / "physics").rglob("*.py") for name in imports(path)}
    assert used - sys.stdlib_module_names <= {"numpy", "scipy", "xscav"}


def test_the_api_page_has_every_public_call_with_its_arguments():
    calls = {f"ds.scav.{name}": each for name, each in vars(ScavAccessor).items() if not name.startswith("_")}
    for name in xscav.__all__:
        each = getattr(xscav, name)
        if inspect.ismodule(each):
            calls |= {f"{name}.{inner}": getattr(each, inner) for inner in each.__all__}
        elif isinstance(each, str) or (inspect.isclass(each) and issubclass(each, Exception)):
            assert re.search(rf"`(xscav\.)?{name}`", page("api.md"))
        else:
            calls[name] = each
    listed = dict(re.findall(r"^\| `([\w.]+)\((.*?)\)` \|", page("api.md"), re.M))
    assert set(listed) == set(calls)
    for name, call in calls.items():
        scope = {}
        exec(f"def written({listed[name]}): pass", scope)
        written, real = (inspect.signature(each).parameters for each in (scope["written"], call))
        assert [(p.name, p.kind) for p in written.values()] == [(n, p.kind) for n, p in real.items() if n != "self"]
        assert all(p.default in (p.empty, real[p.name].default) for p in written.values()), name


def test_the_docs_name_every_scheme_land_class_and_task():
    for name in (*below_cloud._RESERVED, *dry.SCHEMES, *in_cloud.SCHEMES):
        assert f"\n| `{name}`" in page("schemes.md")
    for code, name in land_classes.NAMES.items():
        assert f"{code} {name}" in page("schemes.md")
    for name in reading.OPERATIONS:
        assert f"`[{name}]`" in page("commands.md")


@pytest.mark.parametrize("path", [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))], ids=lambda p: p.name)
def test_links_lead_somewhere(path):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", path.read_text("utf-8")):
        file = path.parent / target if target else path
        assert file.exists()
        if anchor:
            titles = re.findall(r"^#+ (.*)", file.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]


@pytest.mark.parametrize("user_cache", [True, False], ids=["cached_for_the_user", "nowhere_to_cache"])
@pytest.mark.slow
def test_an_install_that_cannot_be_written_to(tmp_path, user_cache):
    """Files stand where the cache folders would go, since permissions do not hold root back."""
    shutil.copytree(ROOT / "xscav", tmp_path / "xscav", ignore=shutil.ignore_patterns("__pycache__"))
    for init in list((tmp_path / "xscav").rglob("__init__.py")):
        init.with_name("__pycache__").touch()
    cache = tmp_path / "cache"
    cache.mkdir() if user_cache else cache.touch()
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    environment |= {"XDG_CACHE_HOME": str(cache), "HOME": str(cache)}
    code = "import xarray, xscav; print(xscav.__file__, xarray.Dataset().scav.wet_lambda('1 um', rain='1 mm/h').item())"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    where, value = done.stdout.rsplit(maxsplit=1)
    assert Path(where).samefile(tmp_path / "xscav" / "__init__.py")
    assert float(value) == pytest.approx(10**-6.2609, rel=1e-5)  # a0 of Wang's Table 8
    assert any(tmp_path.rglob("*.nbc")) == user_cache


def test_nothing_but_the_commands_and_the_public_names_import_the_studies():
    for path in (ROOT / "xscav").rglob("*.py"):
        if any(name[:2] == ["xscav", "studies"] for name in imports(path)):
            assert path.relative_to(ROOT / "xscav").parts[0] in ("studies", "recipe", "cli", "__init__.py")


def test_the_kernels_know_no_scheme_by_name():
    used = {name[-1] for path in (ROOT / "xscav" / "kernels").glob("*.py") for name in imports(path)}
    assert not [name for name in used if re.search(r"\d{4}$", name)]
