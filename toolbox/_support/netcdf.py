"""netCDF4 is not thread-safe: two threads inside it can crash the interpreter."""

import threading

# Hold it from opening a file until it is closed. xarray's own locks cover only some of its calls.
netcdf_lock = threading.RLock()
