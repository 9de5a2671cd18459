"""Starting positions from a list or a CSV file."""

import pytest
import tomli_w

from crowdfree.errors import InputError
from crowdfree.loading import build_scenario, load_scenario

from support.systems import crowders, tables

POINTS = ((0.5, 1.25, 2.0), (3.0, 4.0, 0.125))
CLEAN = "x,y,z\n0.5,1.25,2\n3,4,0.125\n"


def from_file(folder, data):
    (folder / "start.csv").write_bytes(data.encode() if isinstance(data, str) else data)
    scenario = tables({"A": {"positions": "start.csv"}}, size=10) | {"units": {"length": "nm", "time": "s"}}
    (path := folder / "cell.toml").write_text(tomli_w.dumps(scenario))
    return load_scenario(path)


@pytest.mark.parametrize(
    "data",
    [
        CLEAN,
        CLEAN.encode("utf-8-sig"),
        CLEAN.encode("utf-16"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", "  "),
        CLEAN.replace(",", " , "),
        CLEAN.partition("\n")[2],
        'sep=,\n# by hand\n"X","Y","Z",\n\n"0.5","1.25","2",\n,,,\n3,4,1.25E-1,',
        "# z x y\n2 0.5 1.25 # first\n0.125 3 4\n",
        "z,x,y\n2,0.5,1.25\n0.125,3,4\n",
        "x (µm),y (µm),z [nm]\n0.0005,0.00125,2\n0.003,0.004,0.125\n".encode("cp1252"),
    ],
)
def test_a_file_is_read_as_people_save_it(tmp_path, data):
    species = from_file(tmp_path, data).species["A"]
    assert (species.positions, species.count) == (POINTS, 2)


@pytest.mark.parametrize(
    ("data", "words"),
    [
        ("x;y;z\n0,5;1,25;2\n", "Line 2.*comma"),
        ("0,5 1 2,5\n", "Line 1.*comma"),
        ("1,2,3\n0,5,1,25,2\n", "Line 2.*3 columns, not 5"),
        ('"0,5","1","2"\n', "Line 1.*comma"),
        ("1,2,3\n1,,3\n", "Line 2.*not a finite number"),
        ("1,2,3\n#VALUE!,2,3\n", "Line 2.*not a finite number"),
        pytest.param("1" * 100_000 + "x,1,1", "Line 1.*too long", id="endless"),
        ("1,2,nan\n", "Line 1.*not a finite number"),
        ("1,2,1e999\n", "Line 1.*not a finite number"),
        ("1,2,1+1\n", "Line 1.*not a finite number"),
        ("species,x,y,z\nB,1,2,3\n", "Line 1.*3 columns, not 4"),
        ("x (s),y (s),z (s)\n1,2,3\n", "expected a length"),
        ("x (um),y,z\n1,2,3\n", "only some columns"),
        ("x,y,z\n", "no positions"),
        (b"PK\x03\x04\x00\x00", "not a text file"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_line(tmp_path, data, words):
    with pytest.raises(InputError, match=rf"species.A.positions: .*start.csv: .*{words}"):
        from_file(tmp_path, data)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"positions": "nowhere.csv"}, "nowhere.csv: Cannot read it"),
        ({"positions": [[0.5, 0.5, 0.5], [0.1, 0.2]]}, r"\[0.1, 0.2\] is not valid"),
        ({"positions": [[0.5, 0.5, 0.5], [0.5, -0.1, 0.5]]}, "Position 2.*not inside the box"),
        ({"positions": [[0.2, 0.2, 0.3]], "radius": 0.1}, "not inside the box"),
        ({"positions": [[0.5, 0.5, 0.5]], "region": {"min": [0] * 3, "max": [0.4] * 3}}, "its region"),
        ({"positions": [[0.5, 0.5, 0.5], [0.6, 0.5, 0.5]], "radius": 0.1}, "Position 2 overlaps position 1"),
        ({"positions": [[0.5, 0.5, 0.5]], "count": 1}, "Both count and positions"),
    ],
)
def test_impossible_positions_are_refused(keys, words):
    with pytest.raises(InputError, match=f"species.A.positions: .*{words}"):
        build_scenario(tables({"A": keys}) | {"box": {"shape": "sphere", "size": 1}})


def test_a_point_inside_a_sphere_across_the_boundary_is_refused():
    species = {"A": {"positions": [[0.99, 0.5, 0.5]]}}
    with pytest.raises(InputError, match=r"overlaps position 1 of crowders.0.positions"):
        build_scenario(tables(species, [], [crowders(positions=[[0.01, 0.5, 0.5]])]))
