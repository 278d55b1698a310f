"""Fuzz this project's parsers with atheris, each for a bounded time.

    python tools/fuzz.py [--seconds N] [--samples DIR] [--out DIR] [PARSER ...]

A parser may refuse its input with InputError. Any other exception, a hang or runaway memory is a
finding: its input is left in --out, and the exit status is 1. `--replay FILE PARSER` reruns it.
"""

import argparse
import contextlib
import io
import json
import re
import subprocess
import sys
import tempfile
import zipfile
from datetime import date
from functools import cache
from importlib import import_module
from pathlib import Path

LONGEST_INPUT = 20_000
HANG_S = 10
WORKSHEET = "xl/worksheets/sheet1.xml"

# Each takes bytes and the name of their source, except the last.
PARSERS = {
    "text": "gateway.intake.text:decode",
    "toml": "gateway.intake.documents:parse_toml",
    "earthquakes": "gateway.intake.earthquakes:parse_reports",
    "points": "gateway.intake.points:parse_points",
    "workbooks": "gateway.intake.points:parse_points",
    "observations": "gateway.intake.observations:parse_observations",
    "routes": "gateway.intake.routes:parse_routes",
    "bulletins": "gateway.intake.bulletins:parse_alert",
    "cap": "gateway.intake.cap:parse_cap",
    "gauges": "gateway.gauges.records:parse_records",
    "mail": "channels.returned_mail:read_returned_mail",
}
# The folders of --samples that seed each parser.
SAMPLE_FOLDERS = {
    "earthquakes": "earthquakes",
    "bulletins": "bulletins",
    "gauges": "sea-level",
    "mail": "bounces",
}
EARTHQUAKE = {
    "time": "2019-11-26T02:54:00Z",
    "latitude": 41.35,
    "longitude": 19.43,
    "depth_km": 20,
    "magnitude": 6.5,
}
SEEDS = {
    "text": "Durrës, Kuşadası\r\n".encode("cp1254"),
    "toml": b'a.b = "c"\n[[d]]\ne = [1.5, {f = 2019-11-26T02:54:00Z}]\n',
    "earthquakes": json.dumps(EARTHQUAKE).encode(),
    "points": "Title\nname;country;lat;lon;timezone\nDurrës;AL;41,29N;19°27'36\"E;CET\n".encode(),
    "observations": b"name,country,lat,lon,time,amplitude,period\n"
    b'A,IT,41.2,16.9,26/11/2019 3:04 AM,"0,2",12\nB,GR,38,21,2019-11-26T03:10+02:00,-1.234,\n',
    "routes": b"subscriber,channel,address,format,language,countries,regions,level,statuses,"
    b'exercises,fallback,ack min\nA,fax,0039 06 5550100,gts,it,IT AL,"Puglia; Sicilia",rosso,,'
    b"yes,1,5\n'=B,email,B <b@port.example>,,,,,,test\nC,mqtt,a/b\nD,amqp,a/b.c\nE,gts,rome\n",
    "gauges": b"time_utc,level_m\n2021-11-03T00:00:00Z,0.383\n2021-11-03T00:01:00Z,0.382\n",
    "mail": b"From: mailer-daemon@a.example\nContent-Type: message/delivery-status\n\n"
    b"Final-Recipient: rfc822; b@a.example\nAction: failed\nStatus: 5.1.1\n",
}
RENDERED_SEEDS = {"bulletins": "gts", "cap": "cap"}


def target(name):
    """The parser as a function of bytes, which raises only for a finding."""
    from gateway.errors import InputError

    module, _, function = PARSERS[name].partition(":")
    parse = getattr(import_module(module), function)

    def run(data):
        if name == "workbooks":
            data = workbook_with(data)
        with contextlib.suppress(InputError):
            result = parse(data) if name == "mail" else parse(data, "input")
            if name == "routes":
                check_export(result)

    return run


@cache
def workbook_parts():
    import openpyxl

    workbook = openpyxl.Workbook()
    workbook.active.append(["name", "country", "lat", "lon", "seen"])
    workbook.active.append(["A", "IT", 41.2, "=1", date(2019, 11, 26)])
    workbook.active.merge_cells("B2:B3")
    workbook.save(output := io.BytesIO())
    with zipfile.ZipFile(output) as archive:
        return {path: archive.read(path) for path in archive.namelist()}


def workbook_with(worksheet):
    """Mutating the archive itself would only ever break its checksums."""
    with zipfile.ZipFile(output := io.BytesIO(), "w") as archive:
        for path, content in (workbook_parts() | {WORKSHEET: worksheet}).items():
            archive.writestr(path, content)
    return output.getvalue()


def check_export(routes):
    from gateway.errors import InputError
    from gateway.intake.routes import parse_routes, routes_csv

    try:
        again = parse_routes(routes_csv(routes).encode(), "export")
    except InputError as error:
        raise AssertionError("an export is refused") from error
    assert again == routes, "an export reads back changed"


def seeds(name, samples):
    if name in SEEDS:
        yield SEEDS[name]
    if name == "workbooks":
        yield workbook_parts()[WORKSHEET]
    if name in RENDERED_SEEDS:
        program = Path(sys.executable).with_name("tsunami-gateway")
        command = [program, "render", "-", "--format", RENDERED_SEEDS[name]]
        yield subprocess.check_output(command, input=SEEDS["earthquakes"])
    if samples and name in SAMPLE_FOLDERS:
        for path in sorted((samples / SAMPLE_FOLDERS[name]).iterdir()):
            yield path.read_bytes()[:LONGEST_INPUT]


def fuzz_here(name, flags):
    import atheris

    with atheris.instrument_imports(include=["gateway", "channels"]):
        run = target(name)
    atheris.Setup([sys.argv[0], *flags], atheris.instrument_func(run))
    atheris.Fuzz()


def fuzz(name, options):
    """In a process of its own, since libFuzzer ends the one it runs in. False for a finding."""
    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds(name, options.samples)):
            Path(corpus, str(number)).write_bytes(seed)
        flags = [
            f"-max_total_time={options.seconds}",
            f"-max_len={2 * LONGEST_INPUT}",
            f"-timeout={HANG_S}",
            f"-artifact_prefix={options.out}/{name}-",
            "-print_final_stats=1",
        ]
        done = subprocess.run(
            [sys.executable, __file__, "--here", name, corpus, *flags],
            capture_output=True,
            text=True,
            errors="replace",
        )
    runs = re.search(r"number_of_executed_units: *(\d+)", done.stderr)
    verdict = "FOUND SOMETHING" if done.returncode else "nothing found"
    print(f"{name:13} {int(runs[1]) if runs else 0:>9,} inputs  {verdict}", flush=True)
    if done.returncode:
        print(done.stdout[-3000:], *done.stderr.splitlines()[-12:], sep="\n", flush=True)
    return not done.returncode


def main():
    if sys.argv[1:2] == ["--here"]:
        return fuzz_here(sys.argv[2], sys.argv[3:])
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parsers", nargs="*", metavar="PARSER", help=", ".join(PARSERS))
    parser.add_argument("--seconds", type=int, default=20, help="for each parser")
    parser.add_argument("--samples", type=Path, help="the reference material, for more seeds")
    parser.add_argument("--out", type=Path, default=Path(tempfile.gettempdir(), "tsunami-fuzz"))
    parser.add_argument("--replay", type=Path, help="run one input, without atheris")
    options = parser.parse_args()
    if set(options.parsers) - set(PARSERS) or options.seconds < 1:
        parser.error(f"give at least 1 second, and parsers among {', '.join(PARSERS)}")
    names = options.parsers or PARSERS
    if options.replay:
        for name in names:
            target(name)(options.replay.read_bytes())
        return 0
    options.out.mkdir(parents=True, exist_ok=True)
    clean = [fuzz(name, options) for name in names]
    return 0 if all(clean) else 1


if __name__ == "__main__":
    sys.exit(main())
