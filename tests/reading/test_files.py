"""Files on which a careless reader gives a wrong fit without a word."""

import datetime
import io
import re
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest

import lindjax as lj
from lindjax import _cli
from lindjax._reading import bulk

INF = np.inf


def read(text, **options):
    return lj.read(io.BytesIO(text if isinstance(text, bytes) else text.encode()), **options)


def ends(reading):
    return list(zip(reading.data.lower.tolist(), reading.data.upper.tolist(), strict=True))


def workbook(**sheets):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("header", "codes", "options"),
    [
        ("State", "Failed Running Running", {}),
        ("Status", "Failed Running Suspended", {}),
        ("Status", "Failed Running Suspended", {"failed": "Failed"}),
        ("Type", "F S S", {}),
        ("Censoring", "Failure Censored Censored", {}),
        ("cause", "1 0 2", {"event": "cause", "failed": 1, "survived": "0,2"}),
    ],
)
def test_events_are_recognised_by_their_values(header, codes, options):
    rows = "".join(f"{t},{code}\n" for t, code in zip((5, 7, 9), codes.split(), strict=True))
    assert ends(read(f"Hours,{header}\n{rows}", **options)) == [(5, 5), (7, INF), (9, INF)]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("t,Status\n5,Failed\n7,Faild\n9,Failed\n", {"failed": "Failed"}, "line 3.*failed, faild"),
        ("t,State\n5,Failed\n7,Scrapped\n9,Running\n", {}, "seems to say which units failed"),
        ("time,qty\n5,1\n7,30\n", {"column": "time"}, "--weight 'qty'"),
        ("lower,upper\n1,2\n-,-\n3,4\n", {}, "line 3: both ends are missing"),
        ("time,load\n1:30:00,5\n2:45:00,7\n", {}, "'time' holds no plain numbers"),
        (
            "unit,life,state\na,,Failed\nb,#REF!,Failed\nc,5,Failed\nd,7,Running\ne,8,Failed\nf,9,Failed\n",
            {},
            "line 2.*missing",
        ),
        ("unit,hours\na,about 5\nb,7\nc,9\n", {}, "line 2.*not a number"),
        ("time,event\n<5,0\n7,1\n", {}, "line 2.*failed earlier"),
    ],
)
def test_doubt_is_a_refusal(text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "message", "flag"),
    [
        ("time,k\n5,3\n7,30\n9,2\n11,8\n", "may count the units", "no_weight"),
        ("time,outcome\n5,a\n7,b\n", "looks like an event", "no_event"),
    ],
)
def test_a_milder_doubt_is_a_warning_that_a_flag_ends(text, message, flag):
    with pytest.warns(UserWarning, match=message):
        read(text, column="time")
    with warnings.catch_warnings(action="error"):
        read(text, column="time", **{flag: True})


def test_bounds_are_censored_values():
    assert ends(read("conc\n<0.006\n2\n>500\n<= 3\n")) == [(0, 0.006), (2, 2), (500, INF), (0, 3)]


@pytest.mark.parametrize("second", ["-,-", "----,----", "h,h", "(days),(days)", "[h],"])
def test_a_row_of_units_or_dashes_is_skipped(second):
    reading = read(f"lower,upper\n{second}\n1,2\n3,\n")
    assert ends(reading) == [(1, 2), (3, INF)]
    assert "Skipped line 2" in repr(reading)


def test_missing_rows_are_dropped_only_on_request_and_counted():
    text = "time,event,dose\n5,1,1\nNA,1,2\n7,,3\n9,0,\n11,0,4\n"
    with pytest.raises(ValueError, match="--drop-missing") as refusal:
        read(text, covariates="dose")
    assert "delete" not in str(refusal.value)
    reading = read(text, covariates="dose", drop_missing=True)
    assert (ends(reading), reading.lines.tolist()) == ([(5, 5), (11, INF)], [2, 6])
    assert "Dropped 3 row(s)" in repr(reading)


def test_a_list_of_covariates_may_hold_any_name(tmp_path, capsys):
    rows = "".join(f"{t},{'ab'[t % 2]},{t * t % 7 + 0.5}\n" for t in range(3, 15))
    (tmp_path / "a.csv").write_text(f"Life,Site,Temp (C)\n{rows}")
    line = ["fit", str(tmp_path / "a.csv"), "--family", "weibull", "--covariates", "Site,Temp (C)"]
    assert _cli.run(line) == 0
    printed = capsys.readouterr().out
    assert "Site[T.b]" in printed
    assert "Temp (C)" in printed


def test_cells_keep_their_types():
    mixed = workbook(data=[["time"], [1.234], [2.625], ["12,5+"]], remarks=[["Tested by"], ["us"]])
    for options in ({}, {"decimal": "comma"}):
        assert ends(read(mixed, **options)) == [(1.234, 1.234), (2.625, 2.625), (12.5, INF)]
    assert "Read the sheet 'data'" in repr(read(mixed))
    rows = [["time", "load"], [datetime.timedelta(hours=30.5), 4.5], [datetime.time(1, 15), 7]]
    with pytest.raises(ValueError, match="several numeric columns"):
        read(workbook(data=rows))
    reading = read(workbook(data=rows), column="time")
    assert reading.data.lower.tolist() == [30.5, 1.25]
    assert "in hours" in repr(reading)
    with pytest.raises(ValueError, match=r"line 2.*mixes durations with plain numbers"):
        read(workbook(data=[*rows, [7, 1]]), column="time")


@pytest.mark.parametrize(
    "rows", [[["lower", "upper"], [1, 2], [3, "=A3+1"]], [["time"], [1], [2], ["=A3+1"]]]
)
def test_a_formula_without_a_value_is_refused(rows):
    with pytest.raises(ValueError, match=rf"line {len(rows)}.*formula has no stored value"):
        read(workbook(data=rows))


def test_strict_open_xml_is_refused_by_name():
    source, strict = zipfile.ZipFile(io.BytesIO(workbook(data=[[1], [2]]))), io.BytesIO()
    with zipfile.ZipFile(strict, "w") as archive:
        for name in source.namelist():
            usual = b"schemas.openxmlformats.org/spreadsheetml/2006"
            archive.writestr(
                name, source.read(name).replace(usual, b"purl.oclc.org/ooxml/spreadsheetml")
            )
    with pytest.raises(ValueError, match="Strict Open XML"):
        read(strict.getvalue())


@pytest.mark.parametrize(
    ("late_row", "in_bulk"),
    [
        ("1.5,Failed,a", True),
        ('"1.5",Running, b', True),
        *(
            (row, False)
            for row in ("1.5+,Running,a", "", "# a, b, c", "nan,Failed,a", "-1,Failed,a")
        ),
        *((row, False) for row in ("1,5,Failed,a", "1.5,Faild,a", "1.5,Failed,", "True,Failed,a")),
    ],
)
def test_a_large_file_reads_as_it_would_line_by_line(late_row, in_bulk, monkeypatch):
    rng = np.random.default_rng(0)
    rows = [
        f"{x!r},{['Failed', 'Running'][x > 1]},{'ab'[x > 2]}"
        for x in rng.gamma(2, size=7000).tolist()
    ]
    text = "\r\n".join(["A title", "time,state,site", *rows[:6500], late_row, *rows[6500:], ""])

    def outcome(smallest):
        monkeypatch.setattr(bulk, "SMALLEST", smallest)
        try:
            found = read(text, covariates="site")
        except ValueError as error:
            return str(error)
        return ends(found), found.notes, found.lines.tolist(), found.covariates["site"].tolist()

    careful = outcome(10**9)
    if in_bulk:
        monkeypatch.setattr("lindjax._reading.reader._Request.read", None)
    assert outcome(0) == careful


@pytest.mark.parametrize(
    ("codes", "failures"),
    [("F Failed Running", [1, 1, 0]), ("F Running F", [1, 0, 1]), ("F T F", [0, 1, 0])],
)
def test_f_is_false_only_beside_true(codes, failures):
    rows = "".join(f"{t},{code}\n" for t, code in zip((5, 7, 9), codes.split(), strict=True))
    assert (read("hours,status\n" + rows).data.upper < INF).tolist() == failures


@pytest.mark.parametrize("rows", ["10,F\n20,F", "10,F\n,S\n30,F", "10,F\n20,Failed"])
def test_an_f_that_nothing_explains_is_asked_about(rows):
    with pytest.raises(ValueError, match="--failed F or --survived F"):
        read("hours,status\n" + rows, drop_missing=True)


@pytest.mark.parametrize("foot", ["Average,20\nMax,30", "\nMean,20\nStdev,10\nCount,3"])
def test_several_summary_rows_are_no_units(foot):
    with pytest.raises(ValueError, match="is a summary"):
        read("unit,hours\nA,10\nB,20\nC,30\n" + foot)
    assert len(read("load,hours\naverage,10\nmin,40\naverage,20\nmax,5").data) == 4


def test_formulas_that_are_no_lifetimes():
    with pytest.raises(ValueError, match="is a summary"):
        read(workbook(data=[["t"], [5], [7], [9], ["=SUM(A2:A4)"]]))
    plain, spoilt = workbook(data=[["t"], [5], ["=A2*2"], [7]]), io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(plain)) as old, zipfile.ZipFile(spoilt, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>0</v>", old.read(name)))
    with pytest.raises(ValueError, match="formula"):
        read(spoilt.getvalue())


def test_the_number_in_state_is_a_count():
    with pytest.raises(ValueError, match="--weight"):
        read("Number in state,State,End time\n1,F,10\n5,S,20\n2,F,30", column="End time")


def edited(raw, edit):
    book, buffer = openpyxl.load_workbook(io.BytesIO(raw)), io.BytesIO()
    edit(book)
    book.save(buffer)
    return buffer.getvalue()


def with_stored_values(raw):
    """As a spreadsheet program saves it: each formula has a value, here 7."""
    with zipfile.ZipFile(io.BytesIO(raw)) as old, zipfile.ZipFile(out := io.BytesIO(), "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(rb"</f><v ?(/>|></v>)", b"</f><v>7</v>", old.read(name)))
    return out.getvalue()


@pytest.mark.parametrize(
    "formula",
    [
        "=SUBTOTAL(109,Table1[hours])",
        "=_xlfn.STDEV.S(A2:A7)",
        "=ROUND(AVERAGE(A2:A7),1)",
        "=A2+A3+A4+A5+A6+A7",
        "=SUM('data'!$A$2:$A$7)/6",
        "=COUNTIF(B2:B7,1)",
        "=SUM(hours)",
        "=SUM(OFFSET(A1,1,0,6,1))",
        "=SUM(2:7)",
    ],
)
def test_a_formula_over_the_rows_above_is_no_unit(formula):
    raw = workbook(data=[["hours", "event"], *([x, 1] for x in range(11, 17)), [formula]])
    with pytest.raises(ValueError, match="line 8 is a summary"):
        read(with_stored_values(raw))


@pytest.mark.parametrize("formula", ["=B{0}*24", "=SUM(B$2:B{0})", "=A{1}+B{0}", "=SUM(B$1:B{1})"])
def test_a_formula_for_each_row_is_a_value(formula):
    rows = [[formula.format(i, i - 1), i + 0.5] for i in range(2, 8)]
    assert len(read(with_stored_values(workbook(a=[["t", "u"], *rows])), column="t").data) == 6


def test_a_merged_value_holds_for_each_row_that_it_spans():
    raw = workbook(a=[["lower", "upper"], [1, 5], [2], [3], [4], [], [6, 8]])

    def merge(book):
        for cells in ("B2:B4", "A5:B6"):
            book["a"].merge_cells(cells)

    assert ends(read(edited(raw, merge))) == [(1, 5), (2, 5), (3, 5), (4, 4), (6, 8)]


def test_hidden_sheets_and_rows_are_named():
    def hide(book):
        book["old"].sheet_state = "hidden"
        book["new"].row_dimensions[3].hidden = True
        book.active = 1

    raw = workbook(old=[["time"], [1], [2], [3]], new=[["time"], [4], [5], [6]])
    with pytest.warns(UserWarning, match="1 hidden or filtered row.* line 3"):
        reading = read(edited(raw, hide))
    assert reading.data.lower.tolist() == [4, 5, 6]
    assert "hidden 'old'" in repr(reading)


def test_a_frequency_table_may_have_decimal_zeros_and_gaps():
    text = "claims,frequency\n0.0,40\n1.0,12\n2.0,3\n"
    assert read(text, support=lj.Counts()).data.weights.tolist() == [40, 12, 3]
    for cell, gap in (("1.0", ""), ("1.0", "n/a"), ("12", "n/a")):
        with pytest.raises(ValueError, match=r"line 3.*missing"):
            read(text.replace(cell, gap), support=lj.Counts())


@pytest.mark.parametrize(
    "table", ["t,event\n1.5,1\n2,0", "| t | event |\n|--|--|\n| 1.5 | 1 |\n| 2 | 0 |"]
)
def test_a_table_in_a_code_fence_is_read(table):
    reading = read(f"Here are the 2 units:\n```csv\n{table}\n```\nThanks, and see you.\n")
    assert ends(reading) == [(1.5, 1.5), (2, INF)]


def test_a_group_may_be_called_na():
    text = "time,region\n1.5,NA\n2.5,EU\n3.5,\n4.5,NA\n"
    with pytest.warns(UserWarning, match="NA in the column 'region' was read as a name"):
        regions = read(text, by="region", drop_missing=True).covariates["region"]
    assert regions.tolist() == ["NA", "EU", "NA"]
    dropped = read(text.replace("EU", "Europe"), by="region", drop_missing=True)
    assert dropped.covariates["region"].tolist() == ["Europe"]
