import tomllib

from tests.folders import ROOT


def test_every_package_goes_into_the_wheel():
    setup = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join(["prach", *path.parent.relative_to(ROOT).parts])
        for folder in setup["package-dir"].values()
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert set(setup["packages"]) == found
