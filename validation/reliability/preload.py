"""Imported by the server that forks the trials' processes, so that each starts with the slow imports done."""

from importlib import import_module

from groundling.files.code_identity import code_identity
from groundling.transforms.gazetteer.packaged import packaged_airports, packaged_runways

for name in (
    "groundling.flows.orchestration",
    "great_expectations",
    "matplotlib.figure",
    "openpyxl",
    "pyogrio",
    "s3fs",
    "scipy.optimize",
    "scipy.stats",
):
    import_module(name)
code_identity()
packaged_airports()
packaged_runways()
