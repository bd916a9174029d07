"""Reading winds on pressure levels, from GRIB and netCDF."""
