"""netCDF and HDF5 crash when two threads use them at once, even on different files."""

from threading import RLock

NETCDF_LOCK = RLock()
