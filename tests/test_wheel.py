"""The wheel, which the container and `pip install` use, works away from the checkout."""

import json
import subprocess
import sys
import zipfile

from tests.cluster import ROOT


def test_the_wheel_holds_every_file_and_prices_an_example(tmp_path):
    command = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(command, check=True, capture_output=True, timeout=120)
    installed = tmp_path / "installed"
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(installed)
    for source, target in {"app": "app", "workers": "workers", "examples": "app/_examples"}.items():
        files = (
            path for path in (ROOT / source).rglob("*") if path.is_file() and "__pycache__" not in path.parts
        )
        assert [
            path for path in files if not (installed / target / path.relative_to(ROOT / source)).exists()
        ] == []

    command = [
        sys.executable,
        "-m",
        "app",
        "price",
        "coupon-bond",
        "app/_examples/coupon-bond/basic.json",
        "--json",
    ]
    priced = json.loads(subprocess.check_output(command, cwd=installed, timeout=120))
    assert round(priced["price"], 2) == 106.51  # Cox and Pedersen's final example.
