"""Lists the packages, which setuptools cannot find by itself under their `prach.` names."""

from setuptools import find_packages, setup

PARTS = ("model", "gateware", "platforms", "locate", "host")

setup(packages=[f"prach.{name}" for name in find_packages() if name.split(".")[0] in PARTS])
