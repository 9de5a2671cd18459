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
        'x (nm),y (nm),z (nm),Remarks\n0.5,1.25,2,"checked, twice"\n3,4,0.125\n',
        ",z,x_err,x,y,species\n0,2,9,0.5,1.25,A\n1,0.125,9,3,4,A\n",
        "id\tx\ty\tz\tscore\n\t0.5\t1.25\t2\t7\n2\t3\t4\t0.125\t\n",
        "name x y z\nsite1 0.5 1.25 2\nsite2 3 4 0.125\n",
        "x,y,z,Units\n0.0005,0.00125,0.002,um\n3,4,0.125,nm\n",
        'sep=,\n# by hand\n"X","Y","Z",\n\n"0.5","1.25","2",\n,,,\n3,4,1.25E-1,',
        "# z x y\n2 0.5 1.25 # first\n0.125 3 4\n",
        "X (UM),Y [Microns],Z_NM\n0.0005,0.00125,2\n0.003,0.004,0.125\n",
        "x (µm),y (µm),z (mm),x_err\n0.0005,0.00125,2e-6,1\n0.003,0.004,1.25e-7,1\n".upper(),
        "X,Y,Z,UNIT\n0.0005,0.00125,0.002,UM\n3,4,0.125,NM\n",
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
        ("species,x,y,z\nA,1,2,3\nB,4,5,6\n", "Line 3.*both 'A' and 'B'"),
        ("x,y,z,particleType\n1,2,3,1\n4,5,6,2\n", "Line 3.*both '1' and '2'"),
        ("Name,x,y,z\nLacI,1,2,3\nTetR,4,5,6\n", "Line 3.*both 'LacI' and 'TetR'"),
        ("x,y,z,remark\n1,2,3,um\n", "Line 2.*looks like a unit"),
        ("x,y,z,(in microns)\n1,2,3\n", "Line 1.*looks like a unit"),
        ("x (nm),y (nm),z (nm),unit\n1,2,3,um\n", "Line 2.*not that of the header"),
        ("x,y,z,unit\n1,2,3,nm\n4,5,6,\n", "Line 3.*unit is missing"),
        ("x,y,z,unit\n1,2,3,px\n", "Line 2.*pixel has no known size"),
        ("x,y,z,remark\nnm,nm,nm,\n1,2,3,ok\n", r"Line 2[^#]*x \(nm\)"),
        ("x,y,z,x\n1,2,3,4\n", "Line 1.*several columns could be x"),
        ("x,y,z,remark\n0,5,1,2,\n", "Line 2.*4 columns, not 5"),
        ("id,x,y,z,score\n1,2,3,4\n", "Line 2.*5 columns, not 4"),
        ("x (um) y (um) z (um)\n1 2 3\n", "Line 1.*looks like a unit"),
        ("x (s),y (s),z (s)\n1,2,3\n", "expected a length"),
        ("X (FOO),Y (FOO),Z (FOO)\n1,2,3\n", "Unknown unit 'FOO'"),
        ("X (PX),Y (PX),Z (PX)\n1,2,3\n", "Line 1.*pixel has no known size"),
        ("x (px),y (px),z (px)\n1,2,3\n", "Line 1.*pixel has no known size"),
        ("X,Y,Z,REMARK\n1,2,3,UM\n", "Line 2.*looks like a unit"),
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
