import numpy as np
import pytest
from PIL import Image

from tests.gauges.seas import ORIGIN, after, sea, train
from tests.support import cli


@pytest.fixture
def gauge(tmp_path):
    minutes, levels = sea(start=-120, end=120)
    levels += train(minutes, 30, 1)
    path = tmp_path / "$\\port$.csv"  # would be broken mathematics to Matplotlib
    rows = (f"{after(m).isoformat()},{v:.3f}\n" for m, v in zip(minutes, levels, strict=True))
    path.write_text("time,level\n" + "".join(rows))
    return lambda *options: cli("gauge", path, "--origin-time", ORIGIN.isoformat(), *options)


def test_json_keeps_the_command_contract(gauge):
    result = gauge("--json").json
    assert (result["detected"], result["time"]) == (True, "2024-05-06T12:35:00Z")
    assert result["onset"] == "2024-05-06T12:31:00Z"
    assert (result["amplitude_m"], result["period_min"]) == pytest.approx((1, 20), rel=0.06)


def test_no_waves_yet_is_a_success(gauge):
    run = gauge("--json", "--at", "2024-05-06T12:29Z")
    assert (run.code, run.json["state"]) == (0, "quiet")
    assert (run.json["detected"], run.json["amplitude_m"]) == (False, None)
    assert gauge("--at", "2024-05-06T12:29Z").out.startswith("No waves above")


@pytest.mark.parametrize(
    ("origin", "drawn"), [("2024-05-06T12:00Z", True), ("2020-01-01T00:00Z", False)]
)
def test_the_plot_draws_the_sea_when_there_are_data(gauge, tmp_path, origin, drawn):
    assert gauge("--plot", tmp_path / "sea.png", "--origin-time", origin).code == 0
    pixels = np.asarray(Image.open(tmp_path / "sea.png").convert("RGB"))
    assert (pixels == (0x1B, 0x5E, 0x9B)).all(axis=2).any() == drawn


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--at", "2024-05-06T11:00Z", "before the origin"),
        ("--at", "soon", "no time"),
        ("--expected-arrival", "2024-05-05T12:00Z", "48 hours after"),
        ("--sensor", "rad", "no sensor 'rad'"),
        ("--plot", "sea.pdf", "should end in .png"),
    ],
)
def test_a_bad_option_exits_with_2(gauge, option, value, message):
    run = gauge(option, value)
    assert (run.code, run.out) == (2, "")
    assert message in run.err
