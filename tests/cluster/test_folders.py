"""A folder of Parquet files is the same table on one machine and on a cluster."""

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pytest
from distributed import LocalCluster

import gaugeopt
from gaugeopt.cluster.pool import WorkerPool
from gaugeopt.cluster.source import Source
from gaugeopt.cluster.table import load_table
from gaugeopt.io.queries import read_cells
from gaugeopt.io.read import read_dataset
from gaugeopt.io.settings import ReadSettings
from gaugeopt.runtime import scheduler
from tests.io.writing import refill

LABELS = {"site": ["a/b", "c d", "e"], "item": [3, 5, 8, 9], "year": [2021, 2022, 2023]}
TABLE = pd.MultiIndex.from_product(LABELS.values(), names=LABELS).to_frame(index=False)
TABLE = TABLE.assign(sold=np.random.default_rng(0).integers(1, 6, len(TABLE))).drop([4, 20])


def made_of_links(folder):
    TABLE.to_parquet(store := folder.with_name("store"), partition_cols=["year"])
    (folder / "year=2021").mkdir(parents=True)
    (folder / "year=2021" / "part").symlink_to(next((store / "year=2021").iterdir()))
    (folder / "year=2021" / "up").symlink_to(folder)
    for name in ("year=2022", "year=2023"):
        (folder / name).symlink_to(store / name)


def in_parts(frame):
    return dd.from_pandas(frame, npartitions=3)


WRITERS = {
    "by year": lambda folder: TABLE.to_parquet(folder, partition_cols=["year"]),
    "by two": lambda folder: TABLE.to_parquet(folder, partition_cols=["site", "year"]),
    "Polars": lambda folder: pl.DataFrame(TABLE).write_parquet(folder, partition_by="year"),
    "Dask": lambda folder: in_parts(TABLE).to_parquet(folder, write_metadata_file=True),
    "Dask, by year": lambda folder: in_parts(TABLE).to_parquet(folder, partition_on=["year"]),
    "Dask, indexed": lambda folder: in_parts(TABLE.set_index("item")).to_parquet(folder),
    "links": made_of_links,
}


def outline(dataset):
    return dataset.value_name, [(mode.name, list(mode.labels)) for mode in dataset.modes]


@pytest.mark.parametrize("write", WRITERS.values(), ids=WRITERS)
def test_one_machine_and_a_cluster_read_the_same(client, tmp_path, write):
    write(folder := tmp_path / "table")
    here = read_dataset(folder)
    there = load_table(Source.of(folder), ReadSettings(), WorkerPool(client))
    assert outline(here) == outline(there.dataset)
    assert (here.value_name, dict(outline(here)[1])) == ("sold", LABELS)
    assert here.observations.n == there.count == len(TABLE)
    assert len(read_cells(folder, here.modes, "sold", ReadSettings()).listing.indices) == len(TABLE)
    refill(folder, tmp_path / "out.parquet", fill=7)
    written = pd.read_parquet(tmp_path / "out.parquet").reset_index()
    assert (len(written), written.sold.sum()) == (36, TABLE.sold.sum() + 14)


def test_a_dask_frame_of_a_partitioned_folder_has_the_same_values(tmp_path):
    WRITERS["by year"](tmp_path)
    assert Source.of(dd.read_parquet(tmp_path)).roles(ReadSettings()) == (list(LABELS), "sold")


def test_a_broken_link_is_named(tmp_path):
    made_of_links(tmp_path / "table")
    (tmp_path / "store" / "year=2023").rename(tmp_path / "moved")
    for read in (read_dataset, Source.of):
        with pytest.raises(gaugeopt.GaugeoptError, match=r"cannot read .*year=2023"):
            read(tmp_path / "table")


def test_an_adaptive_cluster_starts_a_worker_and_keeps_it(tmp_path, monkeypatch):
    monkeypatch.setattr(scheduler, "WORKER_SECONDS", 20)
    WRITERS["by year"](tmp_path)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with LocalCluster(n_workers=0, protocol="tcp://", **local) as cluster:
        adaptive = cluster.adapt(minimum=0, maximum=1, interval="20ms", wait_count=1)
        with scheduler.connect(cluster) as client:
            assert load_table(Source.of(tmp_path), ReadSettings(), WorkerPool(client)).count == 34
        with scheduler.connect(cluster) as client:
            client.submit(int, pure=False).result()
            assert cluster.sync(adaptive.safe_target) == 1


@pytest.mark.parametrize("unit", [None, "s"])
@pytest.mark.parametrize(("labels", "modes"), [(40, 2), (3, 3)], ids=["ratings", "sensors"])
def test_a_timestamp_is_a_mode_only_where_labels_repeat(client, tmp_path, unit, labels, modes):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.integers(labels, size=(200, 2)), columns=["user", "film"])
    seconds = 1_500_000_000 + 977 * random.permutation(200)
    table["rating" if modes == 3 else "stars"] = random.integers(1, 6, 200)
    table["timestamp"] = pd.to_datetime(seconds, unit=unit) if unit else seconds
    table.to_parquet(tmp_path / "0.parquet")
    for data in (tmp_path, in_parts(table)):
        found = load_table(Source.of(data), ReadSettings(), WorkerPool(client)).dataset
        assert [mode.name for mode in found.modes] == ["user", "film", "timestamp"][:modes]
        assert found.value_name == table.columns[2]


@pytest.mark.filterwarnings("ignore:On held-out cells")
def test_variables_are_found_by_name_after_a_timestamp_that_is_left_out(client, tmp_path):
    random = np.random.default_rng(0)
    table = pd.DataFrame(random.integers((200, 20), size=(2000, 2)), columns=["user", "film"])
    table.insert(0, "timestamp", pd.to_datetime(977 * random.permutation(2000), unit="s"))
    table.assign(rating=random.random(2000)).to_parquet(tmp_path / "0.parquet")
    fit = gaugeopt.complete(tmp_path, scheduler=client, variables="film")
    assert fit.modes[fit.validation.variables.mode].name == "film"


@pytest.mark.parametrize("codes", [["007", "7", "0150"], ["1", "2", "3"]])
def test_subfolders_that_are_named_by_text_keep_it(tmp_path, codes):
    table = TABLE.assign(year=TABLE.year.map(dict(zip(LABELS["year"], codes, strict=True))))
    table.to_parquet(tmp_path / "table", partition_cols=["year"])
    refill(tmp_path / "table", tmp_path / "out.parquet")
    written = pd.read_parquet(tmp_path / "out.parquet")
    assert written.year.value_counts().to_dict() == dict.fromkeys(codes, 12)


def ratings_by_year(users, films, count):
    random = np.random.default_rng(0)
    user, film = np.divmod(random.choice(users * films, count, replace=False), films)
    when = pd.to_datetime(1_500_000_000 + random.integers(10**8, size=count), unit="s")
    table = pd.DataFrame({"user": user, "film": film, "rating": random.integers(1, 6, count)})
    return table.assign(timestamp=when, year=when.year)


def thin_by_year():
    cells = np.random.default_rng(0).integers((0, 0, 2020), (900, 800, 2024), size=(90_000, 3))
    return pd.DataFrame(cells, columns=["user", "film", "year"]).assign(rating=0.5)


KEYED = {
    "one year": (lambda: TABLE[TABLE.year == 2022], ["site", "item"]),
    "ratings": (lambda: ratings_by_year(60, 40, 900), ["user", "film"]),
    "thin ratings": (lambda: ratings_by_year(900, 700, 1500), ["user", "film", "year"]),
    "many ratings": (lambda: ratings_by_year(900, 700, 90_000), ["user", "film"]),
    "a true mode": (thin_by_year, ["user", "film", "year"]),
}


@pytest.mark.parametrize(("make", "modes"), KEYED.values(), ids=KEYED)
def test_a_key_is_a_mode_only_where_it_is_on_one_machine(client, tmp_path, make, modes):
    make().to_parquet(tmp_path, partition_cols=["year"], index=False)
    there = load_table(Source.of(tmp_path), ReadSettings(), WorkerPool(client)).dataset
    assert [mode.name for mode in read_dataset(tmp_path).modes] == modes
    assert outline(there) == outline(read_dataset(tmp_path))


@pytest.mark.parametrize(
    ("kind", "keys"),
    [("Float64", [0.5, 1, 2]), ("boolean", [True, False, True]), ("Int64", [2**60 + 1, 2, 3])],
)
def test_subfolders_keep_the_type_that_pandas_gave(tmp_path, kind, keys):
    key = pd.array(keys * 12, kind)[: len(TABLE)]
    table = TABLE.assign(key=key, sold=TABLE.sold.mask(TABLE.index == 3) / 3)
    table.to_parquet(tmp_path / "table", partition_cols=["key"], index=False)
    refill(tmp_path / "table", tmp_path / "out.parquet")
    written = pd.read_parquet(tmp_path / "out.parquet").key
    assert (written.dtype, set(written.dropna())) == (kind, set(keys))
