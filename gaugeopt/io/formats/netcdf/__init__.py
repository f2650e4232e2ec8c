"""NetCDF, read by the CF conventions. The output is a copy of the file with the gaps filled."""

from gaugeopt.io.formats.contract import Format, starts_with
from gaugeopt.io.formats.netcdf.reading import read_netcdf
from gaugeopt.io.formats.netcdf.writing import write_netcdf

NETCDF = Format(
    name="netcdf",
    suffixes=(".nc", ".nc4", ".cdf", ".netcdf"),
    holds="arrays",
    heeds=("value",),
    libraries=("xarray", "netCDF4"),
    recognizes=starts_with(b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05"),
    read=read_netcdf,
    write=write_netcdf,
)
