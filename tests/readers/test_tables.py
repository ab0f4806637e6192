"""Frequency-response tables in the forms that instruments and spreadsheets write."""

import io
import zipfile

import numpy as np
import pytest

from pipeline import CaseError, load_case
from tests.readers import files

HZ = np.geomspace(1.5, 1500, 7)
G = 4 / (1 + 1j * HZ / 30) ** 2
DB, DEG = 20 * np.log10(abs(G)), np.angle(G, deg=True)


def table(heading, *columns, separator=","):
    return (
        "\n".join([heading, *(separator.join(f"{x:.10g}" for x in row) for row in zip(*columns, strict=True))]) + "\n"
    )


PLAIN = table("frequency (Hz),re_1_1,im_1_1", HZ, G.real, G.imag)
LINES = PLAIN.splitlines()


def read(tmp_path, content, time_unit="s", **options):
    (tmp_path / "g.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    frd = {"file": str(tmp_path / "g.csv"), **options}
    return load_case({"plant": {"frd": frd}, "time_unit": time_unit}).designs[0].loop.process.plant


FORMS = {
    "plain": PLAIN,
    "upper case": PLAIN.upper(),
    "descending": "\n".join([LINES[0], *LINES[:0:-1]]),
    "semicolons and decimal commas": PLAIN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": "\n".join('"' + line.replace(",", '","').replace(".", ",") + '"' for line in LINES),
    "tabs in UTF-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "spaces": PLAIN.replace(",", "   "),
    "typographic minus": PLAIN.replace("-", "−"),
    "preamble, gaps and footer": "Sweep,2024\n\n7,3\n" + PLAIN.replace("\n", ",,\n,,\n") + "End of data\n",
    "row of units": table("Frequency,Gain,Phase\nHz,dB,deg", HZ, DB, DEG),
    "index column": table(",frequency_hz,real,imag", range(7), HZ, G.real, G.imag),
    "kHz and radians": table("f [kHz],Magnitude,Phase [rad]", HZ / 1e3, abs(G), np.angle(G)),
    "rad/s": table("omega (rad/s);Phase (°);Mag (dB)", 2 * np.pi * HZ, DEG, DB, separator=";").encode("latin-1"),
    "oscilloscope": "Start Frequency,10Hz\nNumber of Points,7\n"
    + table("Frequency(Hz),CH3 Amplitude(dB),CH3 Phase(Deg)", HZ, DB, DEG),
    "analyser": "Start Frequency (Hz): 10\n---\n"
    + table("Frequency (Hz),TR1: Gain (Real),TR1: Gain (Imag),TR1: Gain (dB)", HZ, G.real, G.imag, DB),
    "complex literals": "f (Hz)\tG\n" + "".join(f" ({f}+0j)\t {complex(g)}\n" for f, g in zip(HZ, G, strict=True)),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_response(tmp_path, form):
    plant = read(tmp_path, FORMS[form])
    assert plant.frequencies == pytest.approx(2 * np.pi * HZ) and plant.values[:, 0, 0] == pytest.approx(G)


@pytest.mark.parametrize(
    "cell", [lambda g: f"({20 * np.log10(abs(g)):e}dB,{np.angle(g, deg=True):e}°)", lambda g: f"{g.real:e},{g.imag:e}"]
)
def test_circuit_simulator_exports(tmp_path, cell):
    text = "Freq.\tV(out)/V(in)\r\nStep Information: R=1K\r\n" + "".join(
        f"{f:e}\t{cell(g)}\r\n" for f, g in zip(HZ, G, strict=True)
    )
    assert read(tmp_path, text.encode("latin-1"), frequency_unit="Hz").values[:, 0, 0] == pytest.approx(G, rel=1e-5)


def test_hertz_become_radians_per_time_unit(tmp_path):
    assert read(tmp_path, PLAIN, "min").frequencies == pytest.approx(120 * np.pi * HZ)


def test_a_matrix_by_headings_by_hand_and_by_files(tmp_path):
    gains, wanted = [3, 1, 4, 2], G[:, None, None] * np.array([[1, 2], [3, 4]])
    columns = [part for gain in gains for part in (gain * G.real, gain * G.imag)]
    heading = "frequency (Hz),re_2_1,im_2_1,re_1_1,im_1_1,re_2_2,im_2_2,re_1_2,im_1_2"
    assert read(tmp_path, table(heading, HZ, *columns)).values == pytest.approx(wanted)
    entries = [[{"re": 4, "im": "e"}, {"re": 8, "im": 9}], [{"re": 2, "im": 3}, {"re": 6, "im": 7}]]
    by_hand = read(
        tmp_path, table(",".join("abcdexyzq"), HZ, *columns), frequency_unit="Hz", columns={"entries": entries}
    )
    assert by_hand.values == pytest.approx(wanted)
    for gain in gains:
        (tmp_path / f"{gain}.csv").write_text(table(LINES[0], HZ, gain * G.real, gain * G.imag))
    names = [[str(tmp_path / f"{gain}.csv") for gain in row] for row in ([1, 2], [3, 4])]
    assert load_case({"plant": {"frd": {"file": names}}}).designs[0].loop.process.plant.values == pytest.approx(wanted)


def replaced(row, text):
    return "\n".join([*LINES[: row - 1], text, *LINES[row:]])


@pytest.mark.parametrize(
    ("content", "options", "words"),
    [
        (PLAIN.replace(" (Hz)", ""), {}, "Hz or rad/s"),
        (PLAIN, {"frequency_unit": "rad/s"}, "says Hz"),
        (table("f (Hz),mag,phase", HZ, abs(G), DEG), {}, "degrees or radians"),
        (table("f (Hz),mag,phase (deg)", HZ, DB, DEG), {}, "if it is in dB"),
        (table("f (Hz),a,b", HZ, DB, DEG), {}, "columns"),
        (replaced(4, "20,NaN,1"), {}, "row 4, column 2"),
        (replaced(2, "1,NaN,NaN"), {}, "row 2"),
        (replaced(2, "NaN,1,1"), {}, "row 2"),
        (replaced(8, "NaN,NaN,NaN"), {}, "row 8"),
        (replaced(2, "#DIV/0!,1,1"), {}, "row 2"),
        (replaced(4, "20,(1.5),1"), {}, "row 4, column 2"),
        (replaced(4, "overload"), {}, "row 4"),
        (replaced(5, LINES[3]), {}, "row 5: the frequency of row 4 is repeated"),
        (replaced(8, "1500,0.1"), {}, "row 8: 2 columns"),
        (replaced(3, "-4,1,1"), {}, "row 3: the frequency is negative"),
        (PLAIN.replace(",", ";").replace("1500;", "1,500;"), {}, "decimal mark"),
        (table("f (Hz),re_1_1,im_1_1,re_2_2,im_2_2", HZ, DB, DB, DB, DB), {}, "complete a matrix"),
        ("no numbers here", {}, "no rows"),
    ],
    ids=lambda value: value[-20:] if isinstance(value, str) else "",
)
def test_what_is_unclear_is_refused(tmp_path, content, options, words):
    with pytest.raises(CaseError, match=words) as error:
        read(tmp_path, content, **options)
    assert "g.csv" in str(error.value)


def test_products_and_inverses_of_data(tmp_path):
    (tmp_path / "g.csv").write_text(PLAIN)
    data = {"frd": {"file": str(tmp_path / "g.csv")}}
    loop = load_case({"plant": {"product": [{"inverse": data}, {"tf": "1/(s + 1)"}, data, data]}}).designs[0].loop
    s = 2j * np.pi * HZ
    assert loop.at(s)[:, 0, 0] == pytest.approx(G / (s + 1))


def with_units(*columns):
    return "Frequency,Gain,Phase\n" + "".join(",".join(row) + "\n" for row in zip(*columns, strict=True))


MIXED_HERTZ = [f"{f / 1e3:.9g} kHz" if f > 1e3 else f"{f:.9g} Hz" for f in HZ]
UNIT_CELLS = with_units(MIXED_HERTZ, [f"{x:.9g} dB" for x in DB], [f"{x:.9g}°" for x in DEG])
MEANINGS = {
    "logarithm": table("Frequency Log(Hz),Gain (dB),Phase (deg)", np.log10(HZ), DB, DEG),
    "natural logarithm": table("ln(omega) [rad/s],re,im", np.log(2 * np.pi * HZ), G.real, G.imag),
    "logarithmic sweep": table("Frequency (Hz) log,Log Mag (dB),Phase (deg)", HZ, DB, DEG),
    "decibel formula": table("f/Hz,20*log10|G|,arg/deg", HZ, DB, DEG),
    "ratio in dBm": table("% Frequency (Hz),Math (B / A) Magnitude (dBm),Math (B / A) Phase (deg)", HZ, DB, DEG),
    "negated imaginary part": table("freq/Hz,Re(Z)/Ohm,-Im(Z)/Ohm", HZ, G.real, -G.imag),
    "primes": table("Frequency (Hz),Z' (Ω),-Z'' (Ω)", HZ, G.real, -G.imag),
    "negated phase": table("Frequency (Hz),|Z| (Ohm),-Phase (°)", HZ, abs(G), -DEG),
    "hyphen in a name": table("Frequency (Hz),Trace 1 - Gain (dB),Trace 1 - Phase (deg)", HZ, DB, DEG),
    "numbers in names": table("f (Hz),Ch 1 / Ch 2 gain at 100 mA (dB),Ch 1 / Ch 2 phase at 100 mA (deg)", HZ, DB, DEG),
    "an error amplifier": table("f (Hz),Error amp gain (dB),Error amp phase (deg)", HZ, DB, DEG),
    "a power stage": table("f (Hz),Power stage gain [1/s],lag network phase (deg)", HZ, abs(G), DEG),
    "functions": table("f (Hz),mag(plant),phase(plant) [deg]", HZ, abs(G), DEG),
    "own unit": table("Frequency (Hz),Magnitude ((m/s^2)/N),Phase (deg)", HZ, abs(G), DEG),
    "a sensor's unit": table("Frequency (Hz),Magnitude (mV/g),Phase (deg)", HZ, abs(G), DEG),
    "percent of span": table("Frequency (Hz),Gain (%/%),Phase with delay (deg)", HZ, abs(G), DEG),
    "a flow": table("Bin frequency (Hz),Magnitude (m^3/s/V),PI phase (deg)", HZ, abs(G), DEG),
    "an operating point": table("Frequency (Hz) at 3000 rpm,Gain (open loop),Phase rev B (deg)", HZ, abs(G), DEG),
    "units in cells": UNIT_CELLS,
    "units in cells between spaces": UNIT_CELLS.replace(",", "  "),
}


@pytest.mark.parametrize("form", MEANINGS)
def test_the_whole_heading_counts(tmp_path, form):
    plant = read(tmp_path, MEANINGS[form])
    assert plant.frequencies == pytest.approx(2 * np.pi * HZ) and plant.values[:, 0, 0] == pytest.approx(G)


@pytest.mark.parametrize(
    "heading",
    [
        *["f (Hz) x1000,mag,deg", "1/f (Hz),mag,deg", "Frequency offset (Hz),mag,deg", "f (10^3 Hz),mag,deg"],
        *["f (Hz),Magnitude (dBm),deg", "f (Hz),log10(mag),deg", "f (Hz),Magnitude^2,deg", "f (Hz),Gain (%),deg"],
        *["f (Hz),Attenuation (dB),deg", "f (Hz),Gain (Np),deg", "f (Hz),Gain (mV/V),deg", "f (Hz),1/Gain,deg"],
        *["f (Hz),mag,Phase lag (deg)", "f (Hz),mag,Phase margin (deg)", "f (Hz),mag,Phase (mrad)"],
        *["f (Hz),Re/kOhm,Im/Ohm", "f (Hz),mag,Phase (pi rad)", "f (Hz),Gain (D B),deg", "f (Hz),Gain (V/kV),deg"],
    ],
)
def test_a_heading_that_is_not_understood_is_not_guessed(tmp_path, heading):
    with pytest.raises(CaseError, match="is not understood"):
        read(tmp_path, table(heading, HZ, abs(G), DEG))


def test_a_trace_is_chosen_by_a_word_a_heading_or_a_number(tmp_path):
    heading = "f (Hz),CH2 Gain (dB),CH2 Phase (deg),CH3 Gain (dB),CH3 Phase (deg)"
    content = table(heading, HZ, 0 * DB, 0 * DEG, DB, DEG)
    for trace in ("ch3", "CH3 Gain (dB)", 2):
        assert read(tmp_path, content, trace=trace).values[:, 0, 0] == pytest.approx(G)
    with pytest.raises(CaseError, match=r"2 responses: 1 \(CH2 Gain.*`trace`"):
        read(tmp_path, content)


@pytest.mark.parametrize(("row", "mark"), [(3, -755), (0, -999), (6, 9.91e37), (2, 759.9)])
def test_an_overloaded_reading_is_left_out_with_a_warning(tmp_path, row, mark):
    (tmp_path / "g.csv").write_text(table("f (Hz),dB,deg", HZ, np.where(np.arange(7) == row, mark, DB), DEG))
    case = load_case({"plant": {"frd": {"file": str(tmp_path / "g.csv")}}})
    assert case.designs[0].loop.process.plant.values[:, 0, 0] == pytest.approx(np.delete(G, row))
    assert case.notes[1].is_warning and f"row {row + 2} " in case.notes[1].text


@pytest.mark.parametrize("marks", [",.", ".,", "\u00a0,", "'."])
def test_thousands_separators_that_cannot_be_mistaken(tmp_path, marks):
    rows = "f (Hz);re;im\n1.5;1;0\n20;1,500;0\n1,000;2.125;0\n3,162.5;1;0\n1,000,000;1;0\n"
    plant = read(tmp_path, rows.translate(str.maketrans(",.", marks)))
    assert plant.frequencies / (2 * np.pi) == pytest.approx([1.5, 20, 1e3, 3162.5, 1e6])
    assert plant.values[:, 0, 0] == pytest.approx([1, 1500, 2.125, 1, 1])


def test_a_steep_but_real_fall_is_kept(tmp_path):
    assert len(read(tmp_path, table("f (Hz),dB,deg", HZ, -80 * np.arange(7), DEG)).frequencies) == 7


@pytest.mark.parametrize(
    ("heading", "columns"),
    [
        ("Channel 1 Magnitude (dB),Channel 2 Magnitude (dB),Channel 2 Phase (deg)", (0 * DB, DB, DEG)),
        ("Input Phase (deg),Output Gain (dB),Output Phase (deg)", (0 * DEG, DB, DEG)),
        ("CH1 Amplitude(V),CH2 Amplitude(V),CH2 Phase(Deg)", (0 * DB + 1, abs(G), DEG)),
        ("Drive level (dB),Loop gain (dB),Unwrapped loop phase (deg)", (0 * DB, DB, DEG)),
        ("Gain: Real,Gain: Imaginary,Gain: Real", (G.real, G.imag, G.real)),
    ],
)
def test_a_spare_column_is_not_joined_to_another_channel(tmp_path, heading, columns):
    assert read(tmp_path, table(f"f (Hz),{heading}", HZ, *columns)).values[:, 0, 0] == pytest.approx(G)


def test_channels_may_be_interleaved(tmp_path):
    content = table("f (Hz),A dB,B dB,B deg,A deg", HZ, DB, 0 * DB, 0 * DEG, DEG)
    assert read(tmp_path, content, trace=1).values[:, 0, 0] == pytest.approx(G)
    content = table("f (Hz),A dB,deg,B dB,deg", HZ, 0 * DB, 0 * DEG, DB, DEG)
    assert read(tmp_path, content, trace=2).values[:, 0, 0] == pytest.approx(G)


@pytest.mark.parametrize(
    "heading",
    [
        *["CH1 dB,CH2 deg", "Input dB,Output deg", "db(V(a)),ph(V(b)) [deg]", "Open loop dB,Closed loop deg"],
        *["Plant dB,Loop deg", "CH1 dB,CH2 dB,deg", "dB,dB,deg", "dB,deg,dB"],
    ],
)
def test_halves_of_different_channels_are_refused(tmp_path, heading):
    columns = [DB + i for i in range(heading.count(",") + 1)]
    with pytest.raises(CaseError, match="of one channel"):
        read(tmp_path, table(f"f (Hz),{heading}", HZ, *columns))


def test_the_runs_of_a_stepped_simulation_are_not_taken_for_one(tmp_path):
    runs = [f"Step Information: Run={i}\n" + "".join(f"{i * f}\t1,0\n" for f in HZ) for i in (1, 2)]
    with pytest.raises(CaseError, match="2 runs"):
        read(tmp_path, "Freq.\tV(out)\n" + "".join(runs))


@pytest.mark.parametrize(
    "columns",
    [
        {"frequency": 3, "entries": {"re": 4, "im": 5}},
        {"entries": {"re": 4, "im": 5}},
        {"entries": {"re": "Real", "im": "Imag"}},
        {"frequency": 1, "entries": {"re": 2, "im": 3}},  # only the count from the table's own edge fits
    ],
)
def test_columns_of_a_sheet_count_from_a(columns):
    content = files.workbook(a=[[None, None, *row] for row in files.rows_of(files.G[:, 0, 0])])
    assert files.plant_of(content, "frd", {"columns": columns}).values == pytest.approx(files.G[:, :1, :1])


def test_columns_that_fit_either_count_are_refused():
    content = files.workbook(a=[[None, *row, 7] for row in files.rows_of(files.G[:, 0, 0])])
    with pytest.raises(CaseError, match="count from column A"):
        files.case_of(content, "frd", {"columns": {"entries": {"re": 3, "im": 4}}})


@pytest.mark.parametrize("is_sheet", [True, False])
def test_a_row_of_spreadsheet_errors_does_not_vanish(is_sheet):
    def with_errors(index):
        rows = files.rows_of(files.G[:, 0, 0])
        rows.insert(index, ["#N/A", "#DIV/0!", "#N/A"])
        text = "".join(",".join(map(str, row)) + "\n" for row in rows)
        return files.case_of(files.workbook(a=rows) if is_sheet else text.encode(), "frd")

    with pytest.raises(CaseError, match="row 4, column 1: '#N/A'"):
        with_errors(3)
    for index in (1, 7):
        warning = with_errors(index).notes[1]
        assert warning.is_warning and f"left out: row {index + 1}" in warning.text


def test_nor_does_one_in_an_open_document():
    def row(cell):
        return f"<table:table-row>{f'<table:table-cell {cell}/>' * 3}</table:table-row>"

    rows = [row(f'office:value-type="float" office:value="{f}"') for f in HZ]
    rows[2] = row('office:value-type="string" office:string-value="" calcext:value-type="error"')
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="a">{"".join(rows)}</table:table>')
    with pytest.raises(CaseError, match="row 3, column 1: '#N/A'"):
        files.case_of(stream.getvalue(), "frd", {"frequency_unit": "Hz", "columns": {"entries": {"re": 2, "im": 3}}})
