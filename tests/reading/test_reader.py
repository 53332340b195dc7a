import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import lindjax as lj
from lindjax._reading import source

pytestmark = pytest.mark.quick

TIMES = [0.25, 12, 1234.5, 3]


def read(text, encoding="utf-8", **options):
    return lj.read(io.BytesIO(text.encode(encoding)), **options)


@pytest.mark.parametrize(
    "text",
    [
        "time\n0.25\n12\n1234.5\n3\n",
        "0.25\r12\r1234.5\r3",
        "Table 3: repairs, 2024\n\nRepair time (h)\n0.25\n\n12\n1234.5\n3\n\n",
        "Zeit\n0,25\n12\n1.234,5\n3\n",
        "0,25\n12\n1234,5\n3\n",
        'time\n0.25\n12\n"1,234.5"\n3\n',
        "time\n0.25\n12\n1,234.5\n3\n",
        "time\n0,25\n12\n1 234,5\n3\n",
        "time\n2.5E-01\n1.2E+01\n1'234.5\n3.\n",
        '"","x"\n"1",0.25\n"2",12\n"3",1234.5\n"4",3\n',
        ",0\n0,0.25\n1,12\n2,1234.5\n3,3\n",
        '"time"\n"1" 0.25\n"2" 12\n"3" 1234.5\n"4" 3\n',
        "Repairs;;\nid;Name;TIME\n7;a b;0,25\n;;\n9;c;12\n3;d;1234,5\n4;e;3\n",
        "sep=|\nunit|time\na|0.25\nb|12\nc|1234.5\nd|3",
        "# from the log\nunit  time\na  0.25\nb  12\n# moved\nc  1234.5\nd  3",
        "0.25, 12, 1234.5,\n3.",
        "0.25 12 1234.5\n3",
        "0.25,12,1234.5,3",
        "The data are:\n0,25, 12,\n1234,5, 3.",
        "0,25; 12; 1234,5; 3.",
        "time,\n0.25,\n12,\n1234.5,\n3,\n",
    ],
)
def test_every_form_gives_the_clean_result(text):
    reading = read(text)
    assert reading.data.lower.tolist() == reading.data.upper.tolist() == TIMES
    assert "n = 4, none censored" in reading.notes[0]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time\n0.25\n12+\n1234.5\n3 +\n", {}),
        ("0.25, 12+, 1234.5, 3+.", {}),
        ("Time,Status\n0.25,1\n12,0\n1234.5,1.0\n3,0\n", {}),
        ("t\tfailed\n0.25\tYes\n12\tno\n1234.5\tTRUE\n3\tfalse\n", {}),
        ("t,status\n0.25,2\n12,1\n1234.5,2\n3,1\n", {"failed": 2}),
        ("t,status (0=no event)\n0.25,1\n12,0\n1234.5,1\n3,0\n", {}),
        ("t,censored\n0.25,0\n12,1\n1234.5,0\n3,1\n", {"censored": "Censored"}),
        ("0.25 1\n12 0\n1234.5 1\n3 0\n", {"column": 1, "event": 2}),
        ("lower,upper\n0.25,0.25\n12,\n1234.5,1234.5\n3,Inf\n", {}),
    ],
)
def test_every_form_of_censoring(text, options):
    reading = read(text, **options)
    assert (reading.data.lower.tolist(), reading.data.upper.tolist()) == (
        TIMES,
        [0.25, np.inf, 1234.5, np.inf],
    )
    assert "2 right-censored" in reading.notes[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("t,status\n1.5,2\n3,1\n", "coded 1/2.*--failed 2"),
        ("t,censored\n1.5,0\n3,1\n", "may mean censored or failed.*--censored"),
        ("t,not_failed\n1.5,0\n3,1\n", "may mean censored or failed"),
        ("t,event_free\n1.5,0\n3,1\n", "may mean censored or failed"),
        ("t,status (1=alive)\n1.5,0\n3,1\n", "may mean censored or failed"),
        ("a,b\n1.5,7\n3,8\n", "several numeric columns.*--column"),
        ("1.5 7 4\n3 8 5\n", "several numeric columns.*--all-values"),
        ("5 1 9\n7 0\n8 1 4\n", "several numeric columns"),
        ("12,1\n15,0\n", "one number or two columns.*--decimal"),
        ("time\n1,234\n2,500\n", "line 2.*thousands.*--decimal"),
        ("t;u\n1.234;a\n2.500;b\n", "line 2.*thousands.*--decimal"),
        ("time\n1\n\n2x\n3\n", "line 4: '2x' is not a number"),
        ("time\nabc\n2\n3\n4\n", "line 2: 'abc'"),
        ("time\nNA\n2\n3\n", "line 2: .*missing"),
        ("time\n1\n#N/A\n3\n", "line 3: .*missing"),
        ("time,event\noops,1\n2,1\n3,0\n4,1\n", "line 2, column 'time'"),
        ("time\n1\n-2\n", "line 3: .*not negative"),
        ("time\n1\nnan\n", "line 3"),
        ("time\n1.5\n2,5\n3.5\n", "line 3"),
        ("time,event\n1.5,1\n2,\n", "line 3, column 'event': the event is missing"),
        ("time,event\n1.5,1\n2,3\n", "line 3.*--failed"),
        ("time,event\n1.5+,1\n2,1\n", "line 2.*marks the time as censored"),
        ("time,event\n1.5,1\n2,1\n1,234.5,1\n", "line 4 has more cells"),
        ("unit,time\na,1.5\nb,2\nTotal,3.5\n", "line 4 is a summary"),
        ('unit,time\na,1.5\n"b,2\nc,3\n', "line 3 has a quotation mark"),
        ("time\n", "no column of numbers"),
        ("", "no values"),
        ("\x89PNG\x00\x00abcdefghijk", "not a text file"),
    ],
)
def test_doubt_and_bad_values_are_named(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_skipped_rows_are_mentioned():
    assert "without values, the first at line 3" in repr(read('time\n1\n""\n2\n'))


def test_a_likely_event_column_is_never_ignored_in_silence():
    with pytest.warns(UserWarning, match="column 'd' looks like an event"):
        assert "column 'd' looks like an event" in repr(read("t,d\n1.5,1\n2,0\n", column="t"))


def test_entry_weights_and_workbooks(tmp_path):
    frame = pd.DataFrame(
        {
            "Time": TIMES,
            "Event": [True, False, True, True],
            "in": [0, 1, 2, 0],
            "count": [1, 2, 3, 4],
        }
    )
    frame.to_excel(tmp_path / "a.xlsx", startrow=2)
    data = lj.read(tmp_path / "a.xlsx", entry="in", weight="count").data
    assert (data.lower.tolist(), data.entry.tolist(), data.weights.tolist()) == (
        TIMES,
        [0, 1, 2, 0],
        [1, 2, 3, 4],
    )
    assert np.isinf(data.upper).tolist() == [False, True, False, False]
    with pd.ExcelWriter(tmp_path / "b.xlsx") as book:
        frame.to_excel(book, sheet_name="one")
        frame.to_excel(book, sheet_name="two")
    with pytest.raises(ValueError, match="one, two; choose one with --sheet"):
        lj.read(tmp_path / "b.xlsx")


def test_an_oversized_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(source.LARGEST_FILE + 1)
    with pytest.raises(ValueError, match="limit of 1 GiB"):
        lj.read(tmp_path / "big.csv")


@settings(max_examples=300, deadline=None, derandomize=True, database=None)
@given(
    rows=st.lists(st.tuples(st.integers(1, 10**9), st.booleans()), min_size=1, max_size=12),
    dialect=st.sampled_from(
        [(",", "."), (";", ","), (";", "."), ("\t", "."), ("\t", ","), (" ", ".")]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    codes=st.sampled_from([("0", "1"), ("FALSE", "TRUE"), ("no", "Yes")]),
    title=st.sampled_from([[], ["Essai n° 12"], ["Estimates of the test", ""]]),
    numbered=st.booleans(),
)
def test_any_way_of_writing_a_table_reads_back(
    rows, dialect, encoding, ending, codes, title, numbered
):
    separator, mark = dialect
    table = [
        ["Durée", "EVENT"],
        *([f"{cents / 100:.2f}".replace(".", mark), codes[event]] for cents, event in rows),
    ]
    if numbered:
        table = [[str(i) if i else '""', *row] for i, row in enumerate(table)]
    data = read(ending.join([*title, *map(separator.join, table)]), encoding).data
    assert data.lower.tolist() == [cents / 100 for cents, _ in rows]
    assert np.isfinite(data.upper).tolist() == [event for _, event in rows]


@settings(max_examples=500, deadline=None, derandomize=True, database=None)
@given(st.text('0123456789.,; \t\n"+-#etx', max_size=40))
def test_any_text_is_read_or_refused_with_a_message(text):
    try:
        outcome = read(text).notes[0]
    except ValueError as error:
        outcome = str(error)
    assert outcome.startswith(("Read the input: ", "the input: "))


def test_a_status_beside_intervals_marks_the_survivors():
    data = read("lower,upper,Status\n0,500,F\n500,900,F\n900,900,S\n950,,S\n").data
    assert data.upper.tolist() == [500, 900, np.inf, np.inf]
    with pytest.raises(ValueError, match=r"line 3.*did not fail"):
        read("lower,upper,Status\n0,500,F\n500,900,S\n")


@pytest.mark.parametrize(
    "text",
    ["Hours,Failure mode\n12,Seal\n34,Shaft\n50,-\n", "Hours,Susp\n12,\n34,\n50,x\n"],
)
def test_an_unused_column_that_is_blank_for_some_units_gets_a_warning(text):
    with pytest.warns(UserWarning, match="looks like an event indicator"):
        read(text)


def test_the_advice_on_a_blank_failure_mode_keeps_the_survivors():
    text = "Hours,Mode\n12,Seal\n34,Shaft\n50,\n"
    with pytest.raises(ValueError, match="--survived 'shaft,'"):
        read(text, event="Mode", failed="Seal", survived="Shaft")
    data = read(text, event="Mode", failed="Seal", survived="shaft,").data
    assert data.upper.tolist() == [12, np.inf, np.inf]


def test_a_subtotal_is_refused_and_a_namesake_is_not():
    rows = "Maker,Hours\nA,100\nA,200\n{}\nB,150\nB,250\n"
    with pytest.raises(ValueError, match="line 4 is a summary"):
        read(rows.format("A Total,300"))
    assert len(read(rows.format("Total Oil,310")).data) == 5


@pytest.mark.parametrize("name", ["Running", "In service", "Runout", "OK"])
def test_a_column_named_for_survival_is_not_taken_as_the_event(name):
    text = f"km,{name}\n12,no\n50,yes\n"
    with pytest.raises(ValueError, match="--censored"):
        read(text, event=name)
    assert read(text, censored=name).data.upper.tolist() == [12, np.inf]


def test_a_blank_may_mark_a_failure():
    text = "cycles,Mark\n12,\n34,\n50,x\n"
    with pytest.warns(UserWarning, match="looks like an event indicator"):
        read(text)
    assert read(text, event="Mark", failed=[""]).data.upper.tolist() == [12, 34, np.inf]


def test_a_life_table_is_refused_with_its_remedy():
    with pytest.raises(ValueError, match="separate rows"):
        read("km,Failed,Survivors\n10,1,800\n20,0,700\n30,1,1000\n", column="km")


def test_a_flag_beside_intervals_gets_a_warning():
    with pytest.warns(UserWarning, match="'status' looks like an event indicator"):
        read("lower,upper,status\n0,100,1\n100,200,1\n300,300,0\n")


def test_any_unused_column_of_two_values_is_pointed_out():
    assert "'Befund' says which" in str(read("Stunden;Befund\n5;Ausfall\n7;Ausfall\n9;i.O.\n"))


def test_a_decimal_comma_in_another_column_puts_a_point_in_doubt():
    with pytest.raises(ValueError, match="--decimal"):
        read("Cycles\tVolt\n850\t3,3\n1.200\t5,5\n2.350\t3,3\n", column="Cycles")


def test_dots_that_may_group_thousands_are_reported():
    text = "Cycles\n850\n1.200\n2.350\n"
    with pytest.warns(UserWarning, match="1.200 in column 'Cycles' was read with a decimal point"):
        assert read(text).data.lower.tolist() == [850, 1.2, 2.35]
    assert read(text, decimal="comma").data.lower.tolist() == [850, 1200, 2350]
    for plain in (text + "1.5\n", text.replace("850", "8"), text + "1400\n"):
        assert len(read(plain).notes) == 1


def test_a_header_may_begin_with_a_number_sign():
    data = read("# of units,Hours,Status\n2,120,F\n50,900,S\n", column="Hours", weight=1).data
    assert data.weights.tolist() == [2, 50]
