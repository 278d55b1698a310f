import tracemalloc

import netCDF4
import numpy as np
import pytest

from gateway.errors import InputError
from gateway.simulation.grids import read_relief
from tests.simulation.seas import write_grid
from tests.support import reference

LATITUDES, LONGITUDES = np.arange(-90, 91.0), np.arange(-180, 181.0)


def floor(latitudes, longitudes):
    """A depth that tells its place."""
    return -3000 + 10 * latitudes[:, None] + (longitudes % 360) / 100


@pytest.mark.parametrize("west", [-20, 170])
@pytest.mark.parametrize(
    ("latitudes", "longitudes", "options"),
    [
        pytest.param(LATITUDES, LONGITUDES, {}, id="GEBCO"),
        pytest.param(
            LATITUDES, LONGITUDES, {"names": "yxz", "format": "NETCDF3_CLASSIC"}, id="GMT"
        ),
        pytest.param(LATITUDES[::-1], LONGITUDES, {"names": ("lat", "lon", "Band1")}, id="GDAL"),
        pytest.param(LATITUDES, np.arange(360.0), {}, id="from Greenwich"),
        pytest.param(LATITUDES, LONGITUDES, {"transposed": True}, id="transposed"),
        pytest.param(LATITUDES, LONGITUDES, {"scale_factor": 0.5}, id="packed"),
        pytest.param(LATITUDES, LONGITUDES, {"positive": "down"}, id="depths"),
    ],
)
def test_every_layout_gives_the_same_relief(tmp_path, latitudes, longitudes, options, west):
    values = floor(latitudes, longitudes) * (-1 if "positive" in options else 1)
    path = write_grid(tmp_path / "grid.nc", latitudes, longitudes, values, **options)
    relief = read_relief(path, west, west + 30, 30, 45)
    assert relief.longitudes == pytest.approx(np.arange(west, west + 31))
    assert relief.latitudes == pytest.approx(np.arange(30, 46))
    assert relief.elevation_m == pytest.approx(floor(relief.latitudes, relief.longitudes.round()))


def test_a_region_of_a_global_15_second_grid_takes_little_memory(tmp_path):
    latitudes, longitudes = (np.arange(-n * 240 + 0.5, n * 240) / 240 for n in (90, 180))
    path = tmp_path / "gebco.nc"
    with netCDF4.Dataset(path, "w") as file:
        for name, axis in (("lat", latitudes), ("lon", longitudes)):
            file.createDimension(name, len(axis))
            file.createVariable(name, "f8", (name,))[:] = axis
        grid = file.createVariable("elevation", "i2", ("lat", "lon"), chunksizes=(240, 240))
        grid[126 * 240 : 127 * 240, 179 * 240 : 181 * 240] = -2500
    read_relief(path, -1, 1, 36, 37)  # its imports are not counted
    tracemalloc.start()
    relief = read_relief(path, -1, 1, 36, 37)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert relief.elevation_m.shape == (240, 480)
    assert (relief.elevation_m == -2500).all()
    assert peak < 20e6  # of 7.5 GB


def test_etopo2_is_cut_to_the_part_of_the_domain_that_it_covers():
    relief = read_relief(reference("model/etopo2_wmed_6W20E_35N52N.nc"), 0, 36, 30, 44)
    assert relief.elevation_m.shape == (270, 600)
    assert relief.cut(5, 6, 39, 40).elevation_m.mean() == pytest.approx(-2700, abs=200)


def test_gaps_and_ponds_become_land(tmp_path):
    axis, values = np.arange(10) / 60, np.full((10, 10), 5.0)
    values[:, :4], values[5, 7], values[0, 0] = -100, -3, np.nan
    relief = read_relief(write_grid(tmp_path / "grid.nc", axis, axis, values), 0, 1, 0, 1)
    assert (relief.elevation_m < 0).sum() == 39


@pytest.mark.parametrize(
    ("axis", "value", "names", "message"),
    [
        ([50, 51], -9, "yxz", "has nothing at longitudes 0 to 9.*covers longitudes 50 to 51"),
        ([0, 1], 40, "yxz", "no sea in the domain"),
        ([0, 1], -15_000, "yxz", "not in metres"),
        ([0, 1, 2, 8], -9, "yxz", "not evenly spaced"),
        ([400_000, 401_000], -9, "yxz", "not in degrees"),
        ([0, 1], -9, "abz", "no latitude axis; its variables are a, b, z"),
        (np.linspace(0, 9, 10_001), None, "yxz", "over the limit"),
    ],
)
def test_a_wrong_grid_is_refused_with_its_cause(tmp_path, axis, value, names, message):
    values = value and np.full((len(axis), len(axis)), float(value))
    with pytest.raises(InputError, match=message):
        read_relief(write_grid(tmp_path / "grid.nc", axis, axis, values, names), 0, 9, 0, 9)


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_a_download_that_broke_off_is_refused(tmp_path, format):
    values = floor(LATITUDES, LONGITUDES)
    path = write_grid(tmp_path / "grid.nc", LATITUDES, LONGITUDES, values, format=format)
    path.write_bytes(path.read_bytes()[:150_000])
    with pytest.raises(InputError, match=r"not a readable NetCDF grid|cut short"):
        read_relief(path, 0, 30, 0, 45)


def test_a_slabs_depths_are_not_taken_for_a_sea():
    with pytest.raises(InputError, match="is a Slab2 grid, not relief"):
        read_relief(reference("model/hel_slab2_dep_02.24.18.grd"), 19, 26, 34, 39)
