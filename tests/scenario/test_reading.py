"""Files as people save and type them give the same scenario, or a message that names the cause."""

import codecs

import pytest

from crowdfree.errors import InputError
from crowdfree.loading import load_scenario
from crowdfree.scenario.examples import examples

CLEAN = """[units]
length = "nm"
time = "s"
[simulation]
algorithm = "crowder-free"
dt = 1e-5
steps = 10
[box]
size = 2000
[species.A]
diffusion = 1
count = 1000
[species."IκB"]
diffusion = 1
[[reactions]]
equation = "A + A <-> IκB"
rate = 1
reverse_rate = 1
distance = 5
"""


@pytest.fixture
def load(tmp_path):
    def load(data):
        (path := tmp_path / "cell.toml").write_bytes(data.encode() if isinstance(data, str) else data)
        return load_scenario(path)

    return load


def edited(old, new):
    assert CLEAN.count(old) == 1
    return CLEAN.replace(old, new)


@pytest.mark.parametrize("name", examples())
def test_every_example_in_every_encoding(load, name):
    text = examples()[name].read_text(encoding="utf-8") + "# 5 µm\n"
    clean, windows = load(text), text.replace("\n", "\r\n")
    for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252"):
        assert load(windows.encode(encoding, "replace")) == clean


@pytest.mark.parametrize("mark", [b"", codecs.BOM_UTF8, 2 * codecs.BOM_UTF8])
def test_one_byte_from_another_editor_garbles_no_name(load, mark):
    assert load(mark + CLEAN.encode() + "# µ".encode("cp1252")) == load(CLEAN)


@pytest.mark.parametrize(
    ("old", "spellings"),
    [
        ("1000", ["1e3", '"1e3"', '"1000"', "1_000", "1000.0"]),
        ("1e-5", ['"1e-5"', '"10 \u00b5s"', '"10 \u03bcs"', '"10\xa0us"', '"1e−5 s"']),
        ("2000", ['"2e4 \u00c5"', '"2e4 \u212b"', '"2e4 A\u030a"']),
        ("crowder-free", ["Crowder_Free", " CROWDER-FREE "]),
    ],
)
def test_spellings_of_a_value(load, old, spellings):
    for new in spellings:
        assert load(edited(old, new)) == load(CLEAN), new


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("2000", '"10³ nm"', "box.size: .*power of ten"),
        ("2000", '"2×10^3 nm"', "box.size: .*power of ten"),
        ("2000", '"10**10**10 nm"', "box.size: .*not evaluated"),
        ("2000", "2*1000", "line 9: .*not evaluated"),
        ("2000", "2000,5", "line 9: .*decimal point"),
        ("2000", '"2,5 um"', "box.size: .*comma is ambiguous"),
        ("2000", "２０００", "line 9: .*full-width"),
        ("1e-5", "1e−5", "line 6: .*plain hyphen"),
        ("dt = ", "dt\u200b = ", "line 6: .*invisible"),
        ("dt = ", "dt =\xa0", "line 6: .*non-breaking"),
        ('"nm"', "“nm”", "line 2: .*curly quotes"),
        ("crowder-free", "crowder–free", "simulation.algorithm: .*plain hyphen"),
        ("crowder-free", "ｃrowder-free", "simulation.algorithm: .*full-width"),
        ("[units]", "```toml\n[units]", "line 1: .*code fence"),
        ("count = 1000", 'positions = "C:\\data\\a.csv"', "line 12: .*backslash"),
        ("count = 1000", "radius = 1e-999", "species.A.radius: 1e-999 is outside"),
        ("count = 1000", 'radius = "1e-999 nm"', "species.A.radius: 1e-999 nm is outside"),
        ('"IκB"]', "IκB]", r'line 13: .*\[species."IκB"\]'),
        ('"IκB"]', "Ca2+]", r"line 13: .*Ca2 for Ca2\+"),
        ('"IκB"]', '"Ca2+"]', r"species.Ca2\+: .*Ca2 for Ca2\+"),
        ('"IκB"]', "ATP-Mg]", "species.ATP-Mg: .*ATP_Mg for ATP-Mg"),
        ("A + A", "Ca2+ + A", r"reactions.0.equation: .*Ca2 for Ca2\+"),
        ("A + A", "ATP-Mg + A", "reactions.0.equation: .*ATP_Mg for ATP-Mg"),
    ],
)
def test_what_cannot_be_read_is_refused_with_its_cause(load, old, new, message):
    with pytest.raises(InputError, match=f"cell.toml: {message}"):
        load(edited(old, new))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("```csv\n1,2,3\n```", "Line 1.*code fence"),
        ("Start positions,,\nx,y,z\n1,2,3", "Line 1.*title.*with #"),
        ("x,y,z\nnm,nm,nm\n1,2,3", r"Line 2[^#]*x \(nm\)"),
        ("1,2,3,ok", "Line 1.*Other columns need a header"),
        ("x,y,z\n０．５,2,3", "Line 2.*full-width"),
        ("x （nm）,y （nm）,z （nm）\n1,2,3", "Line 1.*full-width"),
    ],
)
def test_a_positions_file_is_refused_with_its_cause(load, tmp_path, text, message):
    (tmp_path / "start.csv").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=f"start.csv: {message}"):
        load(edited("count = 1000", 'positions = "start.csv"'))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_files_as_editors_save_them(tmp_path, encoding):
    text = '[simulation]\r\nalgorithm = "Crowder_Free"\r\ndt = "1e-5" # µs\r\nsteps = 1e3\r\n'
    text += "[box]\r\nsize = 1\r\n"
    (path := tmp_path / "s.toml").write_bytes((text + "[species.A]\r\ndiffusion = 1\r\n").encode(encoding))
    simulation = load_scenario(path).simulation
    assert (simulation.algorithm, simulation.dt, simulation.steps) == ("crowder-free", 1e-5, 1000)


@pytest.mark.parametrize(
    ("line", "hint"), [("dt = 0,5", "decimal point"), ("algorithm = “x”", "curly quotes")]
)
def test_broken_toml_names_the_line_and_the_cause(tmp_path, line, hint):
    (path := tmp_path / "s.toml").write_text(f"[simulation]\n{line}\n", encoding="utf-8")
    with pytest.raises(InputError, match=f"s.toml: line 2: .*{hint}"):
        load_scenario(path)
