"""Tables as instruments, loggers and spreadsheets write them give their values back."""

from datetime import datetime, timedelta

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlwt
from support import trajectories

from liediscover import InputError, LieDataModule

T = np.arange(40) / 4
A, B = np.round(3 + np.sin(T), 4), np.round(np.cos(T / 2), 4)
POSITIONS = [3, 8, 13, 18, 23, 28, 33, 43, 50, 60, 75]
ROD = np.round(20 + np.sin(T[:, None] - np.array(POSITIONS) / 20), 4)


def rows(form="{},{},{}", columns=(T, A, B)):
    return "".join(form.format(*row) + "\n" for row in zip(*columns, strict=True))


@pytest.fixture
def read(tmp_path):
    def written(text, name="a.txt", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return trajectories(tmp_path / name, **options)

    return written


def check(data, keys, states=(A, B), times=T, runs=1):
    assert (list(data.keys.values()), len(data)) == (keys.split("|"), runs)
    for block in data.blocks:
        np.testing.assert_allclose(block.axes[0].points, times, atol=1e-6)
        np.testing.assert_allclose(block.values, np.broadcast_to(states, block.values.shape), atol=1e-9)


def said(data, words):
    return any(words in note for note in data.notes)


HORIZONS = "*****\nRec #:9 Soln.date: 2026-Feb-19\n EC= 6.14  QR= 1.35\n" * 90
FOOTER = "$$EOE\n*****\n TIME\n 1 au= 149597870.700 km, 1 day= 86400.0 s\n 2 bodies, and so on, were used\n" * 20
LVM = (
    "LabVIEW Measurement\t\nWriter_Version\t2\nDate\t2013/02/19\nTime\t09:51:39.19\n***End_of_Header***\t\n\n"
    "Channels\t2\t\nSamples\t40\t40\nX_Dimension\tTime\tTime\nX0\t0.0\t0.0\nDelta_X\t0.25\t0.25\n"
    "***End_of_Header***\t\t\nX_Value\ta\tb\tComment\n"
)
LAYOUTS = {
    "footer": ("t,a,b\n" + rows() + "Done.\n40 samples were taken\nStd dev,1,2\n", "t|a|b"),
    "messages": ("t,a,b\n" + rows().replace("5.0,", "Battery low, 3 V\n5.0,", 1), "t|a|b"),
    "title": ("mass_C\nt\tx\ty\n" + rows("{}\t{}\t{}"), "t|x|y"),
    "two masses": ("#multi:\n\tmass_A\tmass_B\nt\tx\tx\n" + rows("{}\t{}\t{}"), "t|mass_A x|mass_B x"),
    "no header": (rows(), "column1|column2|column3"),
    "short header": ("% x v\n" + rows("{} {} {}"), "column1|column2|column3"),
    "constant first": ("% x v\n" + rows("0 {} {} {}"), "column2|column3|column4"),
    "settings": ("gain,offset,range\n2,0.5,10\nt,a,b\n" + rows(), "t|a|b"),
    "remarks": ("t,a,b,remark\n" + rows("{},{},{},ok").replace("ok", "17", 1), "t|a|b"),
    "quoted remarks": ("t,a,b,remark\n" + rows('{},{},{},"two\nlines"'), "t|a|b"),
    "spaced units": ("Time (s)  a (V)  b (V)\n" + rows("{} {} {}"), "Time (s)|a (V)|b (V)"),
    "units in cells": ("t;a;b\n" + rows("{};{};{} V"), "t|a|b"),
    "phyphox": (
        '"Time (s)";"a x (m/s^2)";"b (m)"\n' + rows("{:E};{:E};{:E}").replace(".", ","),
        "Time (s)|a x (m/s^2)|b (m)",
    ),
    "keysight": ("x-axis,1,2\nsecond,Volt,Volt\n" + rows("{:+E},{:+E},{:+E}"), "x-axis|1|2"),
    "picoscope": ("Time,Channel A,Channel B\n(ms),(V),(mV)\n\n" + rows(), "Time|Channel A|Channel B"),
    "rigol": (
        "X,CH1,CH2,Start,Increment,\nSequence,Volt,Volt,0.0e+00,2.5e-01\n" + rows("{},{},{},", (range(40), A, B)),
        "time|CH1|CH2",
    ),
    "tektronix": (
        rows(",,,{},{},{},").replace(",,,0.0,", "Record Length,4e1,,0.0,").replace(",,,0.25", "Source,CH1,,0.25"),
        "column4|column5|column6",
    ),
    "labview": (LVM + rows("{}\t{}\t{}"), "X_Value|a|b"),
    "horizons": (
        HORIZONS
        + " JDTDB, Calendar Date (TDB), X, Y,\n****\n$$SOE\n"
        + rows("{}, A.D. 2020-Jan-01 00:00:00.0000, {}, {},")
        + FOOTER,
        "JDTDB|X|Y",
    ),
    "horizons vectors": (
        HORIZONS + "$$SOE\n" + rows("{} = A.D. 2020-Jan-01 TDB\n X ={:E}\n VX={:E}") + FOOTER,
        "JD|X|VX",
    ),
    "named readings": ("Ready\n" + rows("Time: {} s, Temp: {} C, Light={}"), "Time|Temp|Light"),
    "serial monitor": ("10:00:00.000 -> millis,a,b\n" + rows("10:00:01.000 -> {},{},{}"), "millis|a|b"),
    "monitor's stamps": (rows("10:00:{:06.3f} -> {} {}"), "column1|column2|column3"),
    "row numbers": (rows("{},{},{},{}", (range(40), T, A, B)), "column2|column3|column4"),
    "unit of time": ("Nr,a,Zeit [s],b\n" + rows("{},{},{},{}", (range(40), A, T, B)), "Zeit [s]|a|b"),
    "campbell": (
        "TOA5,site\nTIMESTAMP,a,b\nTS,Deg C,%\n,Avg,Smp\n" + rows("2024-01-01 00:00:{:05.2f},{},{}"),
        "TIMESTAMP|a|b",
    ),
    "temperatures": ("T_in,when/s,T_out\n" + rows("{1},{0},{2}"), "when|T_in|T_out"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_layouts(read, name):
    check(read(LAYOUTS[name][0]), LAYOUTS[name][1])


@pytest.mark.parametrize(
    "header", ["t,a,b\ns,V,m/s\n", "t,a,b\n[s],[V],(m/s)\n", "t/s,a/V,b / m/s\n", "Rig,2,left\nt,a,b\ns,V,m/s\n"]
)
def test_units_stay_out_of_the_names(read, header):
    check(data := read(header + rows()), "t|a|b")
    assert data.units == {"t": "s", "u": "V", "v": "m/s"}
    check(read(header + rows(), t="t/s", field="a/V"), "t|a", [A])


@pytest.mark.parametrize("error", ["#DIV/0!", "#N/A", "#WERT!", "#NAME?", "Err:502", "-1.#IND", "ovf"])
@pytest.mark.parametrize("line", ["0.0,{},1", "{},3,1"])
def test_an_error_cell_is_missing(read, error, line):
    text = "t,a,b\n" + line.format(error) + "\n" + rows().partition("\n")[2]
    check(read(text), "t|a|b", (A[1:], B[1:]), T[1:])


def test_a_faulty_cell_matters_only_in_a_column_that_is_used(read):
    text = "t,a,b\n" + rows().replace(",1.0\n", ",about 1\n", 1)
    with pytest.raises(InputError, match=r"line 2 .*'about 1' in 'b'.*--field"):
        read(text)
    check(read(text, field="a"), "t|a", [A])
    long = "t,x,u,w\n" + "".join(
        f"{t},{x},{ROD[i, j]},{i or 'oops'}\n" for i, t in enumerate(T) for j, x in enumerate(POSITIONS)
    )
    check(read(long, field="u"), "t|x|u", ROD)


@pytest.mark.parametrize("between", ["Run {}\n", "# run {}\n", "t,a,b\n", "Trial {}\nt,a,b\n", "\n", ""])
def test_a_time_that_starts_again_starts_a_run(read, between):
    text = "Logger v2\nt,a,b\n" + "".join(between.format(n) + rows() for n in range(3))
    check(read(text), "t|a|b", runs=3)


def test_runs_of_two_kinds_are_not_mixed(read):
    text = "Starting\n" + "".join(
        f"Experiment n. {n}\n{rows('{} {}')}Discharging...\n{rows('{0} {2}')}" for n in range(3)
    )
    check(data := read(text + "Stopping\n"), "column1|column2", [A], runs=3)
    assert said(data, '--runs "Discharging"')
    check(read(text, runs="disch"), "column1|column2", [B], runs=3)
    assert len(read(text, runs="all")) == 6
    with pytest.raises(InputError, match="'Experiment n', 'Discharging'"):
        read(text, runs="heating")
    with pytest.raises(InputError, match="drop --runs"):
        trajectories({"t": T, "a": A}, runs="all")


def test_without_a_time_column(read):
    check(read("a,b\n" + rows("{1},{2}"), dt=0.25), "--dt|a|b")
    check(read("T_1,T_2\n" + rows("{1},{2}"), dt=0.25), "--dt|T_1|T_2")
    check(read("volts\n" + rows("{1}") + "Done\n", dt=0.25), "--dt|volts", [A])
    check(read("a\nRun 1\n" + rows("{1}") + "Run 2\n" + rows("{1}"), dt=0.25), "--dt|a", [A], runs=2)
    with pytest.raises(InputError, match="--dt STEP"):
        read("a,b,c\n" + rows("{1},{2},{1}"))


@pytest.mark.parametrize(
    ("header", "form", "step"),
    [
        ("time", "%H:%M:%S", 600),
        ("time", "%I:%M:%S %p", 7200),
        ("time", "%H:%M", 600),
        ("time", "%H:%M:%S.%f", 0.25),
        ("date,time", "%Y-%m-%d,%H:%M:%S", 90_000),
        ("date,time", "%d.%m.%Y,%H:%M", 90_000),
        ("Date Time", "%m/%d/%y %I:%M:%S %p", 600),
        ("when", "%d %b %Y %H:%M", 600),
        ("when", "%Y/%m/%d", 86400),
        ("timestamp", "%Y-%m-%dT%H:%M:%S+02:00", 600),
    ],
)
@pytest.mark.parametrize("separator", [",", "\t"])
def test_dates_and_clocks(read, header, form, step, separator):
    stamps = [f"{datetime(2024, 2, 1, 23, 50) + timedelta(seconds=step * i):{form}}" for i in range(40)]
    data = read((f"n,{header},a,b\n" + rows("{},{},{},{}", (range(40), stamps, A, B))).replace(",", separator))
    check(data, f"{header.split(',')[0]}|a|b", times=step * np.arange(40))


def test_stopwatches(read):
    check(read("t,a,b\n" + rows(columns=([f"{i}:30:00" for i in range(40)], A, B))), "t|a|b", times=14400 * T + 1800)
    check(read("t,a,b\n" + rows(columns=([f"{i}:00.5" for i in range(40)], A, B))), "t|a|b", times=240 * T + 0.5)


def test_ambiguous_dates_are_not_guessed(read):
    text = "date,a\n" + rows("{:%d/%m/%Y},{}", ([datetime(2020 + i // 12, 1 + i % 12, 1) for i in range(40)], A))
    with pytest.raises(InputError, match=r"01/01/2020.*--dates dmy or --dates mdy"):
        read(text)
    assert read(text, dates="dmy").extents["t"] == (0, 1186 * 86400)
    check(read(text, dt=0.25), "--dt|a", [A])


def xls(path, table):
    sheet = (book := xlwt.Workbook()).add_sheet("Raw Data")
    for i, row in enumerate(table):
        for j, cell in enumerate(row):
            sheet.write(i, j, cell, xlwt.easyxf(num_format_str="hh:mm:ss" if isinstance(cell, datetime) else "General"))
    book.add_sheet("Metadata").write(0, 0, "version")
    book.save(path)


def xlsx(path, table):
    book = openpyxl.Workbook()
    for row in table:
        book.active.append(row)
    book.save(path)


def plain(path, table):
    path.write_text("".join("\t".join(map(str, row)) + "\n" for row in table), encoding="utf-16")


@pytest.mark.parametrize("write", [xls, xlsx, plain])
@pytest.mark.parametrize("name", ["a.xls", "a.xlsx", "a.csv", "a.log", "a.mat", "a"])
def test_the_contents_tell_the_format(tmp_path, write, name):
    times = [datetime(2024, 1, 1, 23, 58) + timedelta(minutes=t) for t in T]
    write(tmp_path / name, [["time", "a", "b"], *zip(times, A.tolist(), B.tolist(), strict=True)])
    check(trajectories(tmp_path / name), "time|a|b", times=60 * T)


@pytest.mark.parametrize(
    ("start", "message"), [(b"<html>\n<table>", "HTML or XML"), (b"\0\1\2\3\n\4", "cannot tell the format")]
)
def test_other_contents_are_named(tmp_path, start, message):
    (tmp_path / "a.bin").write_bytes(start)
    with pytest.raises(InputError, match=message):
        trajectories(tmp_path / "a.bin")


def test_a_sheet_with_a_date_and_a_clock_past_midnight(tmp_path):
    times = [datetime(2024, 1, 1, 23) + timedelta(hours=t) for t in T]
    table = [["Date", "Time", "a"], *([time.date(), time.time(), a] for time, a in zip(times, A, strict=True))]
    for first in (0, 1):
        xlsx(tmp_path / "a.xlsx", [row[first:] for row in table])
        check(trajectories(tmp_path / "a.xlsx"), f"{table[0][first]}|a", [A], 3600 * T)


@pytest.mark.parametrize(
    ("levels", "values", "keys", "runs"),
    [
        ({"run": ["p", "q"], "t": T}, pd.DataFrame({"u": np.tile(A, 2)}), "t|u", 2),
        ({"t": T, "x": POSITIONS}, pd.DataFrame({"u": ROD.ravel()}), "t|x|u", 1),
        ({"run": [1, 2], "t": T, "x": POSITIONS}, pd.DataFrame({"u": np.tile(ROD.ravel(), 2)}), "t|x|u", 2),
        ({"run": [1, 2], "t": T}, pd.DataFrame(np.r_[ROD, ROD], columns=POSITIONS), "t|x|values", 2),
    ],
)
def test_the_merged_cells_of_an_index(tmp_path, levels, values, keys, runs):
    values.set_axis(pd.MultiIndex.from_product(levels.values(), names=list(levels))).to_excel(tmp_path / "a.xlsx")
    check(trajectories(tmp_path / "a.xlsx"), keys, ROD if "x" in keys else [A], runs=runs)


@pytest.mark.parametrize(
    "names", ["O2 N2 CO2 H2O NO3 CH4 O3 H2", "A B C D E F G H X Y Z P", "S1 S2 S3 S4 S5 S6 S7 S8 S9 S10 S11 S12"]
)
def test_many_named_columns_are_a_series(read, names):
    states = np.sin(T * np.arange(1.0, 1 + len(names.split()))[:, None] ** 0.9 / 9)
    table = pd.DataFrame({"time": T} | dict(zip(names.split(), states, strict=True)))
    check(read(table.to_csv(index=False)), "|".join(table), states)
    check(read(pd.concat([table.assign(run=n) for n in (1, 2)]).to_csv()), "|".join(table), states, runs=2)
    check(read(table.drop(columns="time").to_csv(index=False), dt=0.25), "|".join(["--dt", *names.split()]), states)


SENSORS = pd.DataFrame(
    {"timestamp/s": T, "voltage/V": A} | {f"probe_{i}/C": ROD[:, i] for i in sorted(range(11), key=str)} | {"I/A": B}
)
LISTED = ",".join(map(str, POSITIONS))


@pytest.mark.parametrize("field", ["probe_*", "probe_*/C", ",".join(f"probe_{i}" for i in range(11)), None])
def test_sensors_beside_other_readings(read, field):
    data = read(SENSORS.to_csv(index=False), field=field, x=LISTED)
    np.testing.assert_allclose(data.blocks[0].values[0, 0], ROD)
    assert (list(data.blocks[0].axes[1].points), data.ignored, data.units["u"]) == (POSITIONS, ("voltage", "I"), "C")


def test_sensors_from_python(tmp_path):
    SENSORS.to_csv(tmp_path / "a.csv", index=False)
    for source, x in (
        (tmp_path / "a.csv", POSITIONS),
        (SENSORS.rename(columns={"timestamp/s": "t"}), np.array(POSITIONS)),
    ):
        (block,) = LieDataModule(source, field="probe_*", x=x).read().blocks
        np.testing.assert_allclose(block.values[0, 0], ROD)
        assert list(block.axes[1].points) == POSITIONS


def test_sensors_without_their_options(read):
    with pytest.raises(InputError, match=r'--field "probe_\*".*--x'):
        read(SENSORS.to_csv(index=False))
    data = read(SENSORS.drop(columns="I/A").to_csv(index=False))
    assert data.is_series and said(data, '--field "probe_*"')
    with pytest.raises(InputError, match="3 positions for the 11 columns"):
        read(SENSORS.to_csv(index=False), field="probe_*", x="1,2,3")
    with pytest.raises(InputError, match="matches none"):
        read(SENSORS.to_csv(index=False), field="sensor*", x=LISTED)
