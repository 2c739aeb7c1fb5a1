import pytest

import spp_gpu as spp
from spp_gpu.filters import FILTERS, with_parameters
from spp_gpu.readers.options import read_options
from spp_gpu.runs.settings import dump, load

VERSION_1 = """\
version = 1
filter = "paper"
latitude = 1.0  # Zürich

[parameters]
radius = 2

[radar.KOUN]
latitude = 35.2
flip_velocity = true
gate_spacing = 250
parameters = { notch = 5 }

[radar.old]
files = ["2019/*.rkc"]
filter = "adaptive"
radar_constant = 70
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_flags_win_over_radars_and_those_over_the_top(tmp_path, encoding, newline):
    (path := tmp_path / "radars.toml").write_text(VERSION_1, encoding, newline=newline)
    settings = load(path, {"gate_spacing": 100})
    koun, old, other = (
        settings.choices("a.ts", "KOUN"),
        settings.choices("/x/2019/a.rkc"),
        settings.choices("a.ts", "X"),
    )
    assert (koun.parameters, koun.reading.overrides) == ({"radius": 2, "notch": 5}, {"latitude": 35.2})
    assert (koun.reading.flip_velocity, koun.reading.gate_spacing) == (True, 100)
    assert (old.filter, old.parameters, old.reading.overrides["radar_constant"]) == ("adaptive", {}, 70)
    assert (other.filter, other.parameters, other.reading.flip_velocity) == ("paper", {"radius": 2}, False)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("lattitude = 3", "did you mean 'latitude'"),
        ("[radar.A]\nflip_velocty = true", r"\[radar.A\].*did you mean 'flip_velocity'"),
        ("filter = 'paper'\n[parameters]\nradus = 2", "did you mean 'radius'"),
        ("filter = 'adaptve'", "did you mean 'adaptive'"),
        ("filter = ['paper']", "unknown filter"),
        ("radius = 2", r"put it under \[parameters\]"),
        ("latitude = 95", "from -90 to 90"),
        ("flip_velocity = 'no'", "true or false"),
        ("latitude = 3,5", "not valid TOML"),
        ("", "empty"),
        ("version = 2", "later spp-gpu"),
    ],
)
def test_mistakes_are_named(tmp_path, text, cause):
    (path := tmp_path / "radars.toml").write_text(text)
    with pytest.raises(spp.InputError, match=f"radars.toml: .*{cause}"):
        load(path)


@pytest.mark.parametrize("method", [spp.SPP.x_band(coverage=0.9), spp.SPP(rho_threshold=0.8), spp.Adaptive(0.5)])
def test_written_settings_load_as_they_were(tmp_path, method):
    reading = read_options({"pulses": 32, "variables": {"hh": 'I "ü" \\\n\x7f,Q'}, "latitude": 0})
    (path := tmp_path / "tuned.toml").write_text(dump(method, reading), "utf-8")
    chosen = load(path).choices()
    assert (with_parameters(FILTERS[chosen.filter](), chosen.parameters), chosen.reading) == (method, reading)
