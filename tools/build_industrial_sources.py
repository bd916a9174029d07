"""Build the table of the main industrial sources of SO2 from NASA's catalogue.

The argument is the catalogue as CSV, with the columns name, country, type, lat, lon,
kt_per_yr_mean_2018_2023 and kt_2023.
"""

import argparse
import csv
from pathlib import Path

import numpy as np

from tools.table_file import Source, write_table

SOURCES = [
    Source(
        "NASA MEaSUREs catalogue of SO2 sources, 2005-2023; Fioletov et al. 2023, ESSD 15, 75",
        "so2.gsfc.nasa.gov/measures.html",
        "NASA open data, citation requested",
    )
]
# A day of this is 0.14 kt, far below the mass at which a plume of unknown source alerts.
SMALLEST_KT_PER_YEAR = 50.0


def emission_kt_per_year(row: dict[str, str]) -> float:
    """The larger of the recent mean and the last year, so that a growing source is not missed."""
    return max(float(row[column] or 0) for column in ("kt_per_yr_mean_2018_2023", "kt_2023"))


def main() -> None:
    """Write the table, strongest source first."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("catalogue", type=Path)
    with parser.parse_args().catalogue.open(encoding="utf-8-sig", newline="") as file:
        rows = [row for row in csv.DictReader(file) if row["type"] != "volcano"]
    rows = [row for row in rows if emission_kt_per_year(row) >= SMALLEST_KT_PER_YEAR]
    rows.sort(key=emission_kt_per_year, reverse=True)
    write_table(
        "industrial_sources",
        "tools/build_industrial_sources.py",
        SOURCES,
        source_name=np.array([row["name"] for row in rows]),
        country=np.array([row["country"] for row in rows]),
        latitude_deg=np.array([float(row["lat"]) for row in rows]).round(2),
        longitude_deg=np.array([float(row["lon"]) for row in rows]).round(2),
        emission_kt_per_year=np.array([emission_kt_per_year(row) for row in rows]).round(),
    )


if __name__ == "__main__":
    main()
