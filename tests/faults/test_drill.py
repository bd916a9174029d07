"""The short drill. ``make drill`` runs the long one."""

from tests.faults.drill import Drill


def test_one_fault_of_each_kind_loses_nothing(tmp_path):
    figures = Drill(tmp_path, granules=10, seed=1, store="s3", say=print).run()
    assert figures["faults"] >= 15
    assert (figures["done"] + figures["failed"], figures["alerts"]) == (10, 6)
