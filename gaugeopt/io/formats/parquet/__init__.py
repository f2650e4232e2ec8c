"""Parquet files, and folders of them."""

from gaugeopt.io.formats.contract import TABLE_SETTINGS, Format
from gaugeopt.io.formats.parquet import reading
from gaugeopt.io.formats.parquet.writing import write_parquet

PARQUET = Format(
    name="parquet",
    suffixes=reading.SUFFIXES,
    holds="table",
    heeds=TABLE_SETTINGS,
    libraries=("pyarrow",),
    recognizes=reading.is_parquet,
    read=reading.read_file,
    read_folder=reading.read_folder,
    read_cells=reading.read_cells,
    write=write_parquet,
)
