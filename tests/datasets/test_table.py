import numpy as np
import pandas as pd
import pytest

import isqa

X = [[0.5, -2.0], [3.0, 0.25], [1.0, 7.0]]
PLAIN = "label,a,b\n1,0.5,-2\n-1,3,0.25\n1,1,7\n"


@pytest.fixture
def load(tmp_path):
    def load(text, encoding="utf-8", **options):
        (tmp_path / "table").write_bytes(text.encode(encoding))
        X, y = isqa.load(tmp_path / "table", **options)
        return X.tolist(), y.tolist()

    return load


@pytest.mark.parametrize(
    "text",
    [
        *(PLAIN.replace(",", mark) for mark in ("\t", ";", "|", " ", "   ", ", ", " , ")),
        PLAIN.replace(",", ";").replace(".", ","),
        PLAIN.replace("0.5", '"0,5"').replace("0.25", '"0,25"'),
        PLAIN.upper(),
        PLAIN.replace("\n", ",,\n"),
        PLAIN.replace("\n", "\n,,\n\n"),
        PLAIN.replace("label,a,b", "label,0,1"),
        PLAIN.replace("label", "y"),
        PLAIN.replace("label,a", 'label,"a\nin cm"'),
        "Exported 12:30,,\nYear 2024, second batch\n\n" + PLAIN,
        "sep=,\n" + PLAIN,
        PLAIN.replace(",", ",,"),
        PLAIN.replace("label", "y").replace(",", ",,,"),
        "".join(f",,{line}\n" for line in PLAIN.splitlines()),
        "# " + PLAIN + "# the end\n",
        "# b,label,a\n0.5,1,-2\n3,-1,0.25\n1,1,7\n",
        pd.DataFrame(X).assign(label=[1, -1, 1]).to_csv(),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_ordinary_forms_give_the_same_table(load, text, encoding):
    assert load(text, encoding) == (X, [1, -1, 1])


def test_text_keeps_its_accents_from_windows(load):
    assert load("label;größe\nsüß;1\nsauer;2\n", "cp1252") == ([[1], [2]], ["süß", "sauer"])


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("word", ["é", "Ålö", "œ€", "sí", "À"])
@pytest.mark.parametrize("before", [0, 500])
def test_a_lone_accent_is_read_rightly_wherever_it_is(load, encoding, word, before):
    assert load("label,a\n" + "no,1\n" * before + f"{word},2\n", encoding)[1][-1] == word


@pytest.mark.parametrize(
    ("separator", "cells", "values"),
    [
        (",", ['"1,234"', '"55,384.66"', "1.234"], [1234, 55384.66, 1.234]),
        (";", ["1.001", "55.384,66", "1,234"], [1001, 55384.66, 1.234]),
        (";", [*["1.001"] * 60_000, "1.234.567"], [*[1001] * 60_000, 1234567]),
        (";", ["1.001", "2.500"], [1.001, 2.5]),
        ("\t", ["1,234,567,890", "12,34,567"], [1234567890, 1234567]),
        (",", ["1 234 567", "7 654 321"], [1234567, 7654321]),
        (";", ["1\N{NARROW NO-BREAK SPACE}234,5", "1'234"], [1234.5, 1234]),
        (",", ["\N{MINUS SIGN}1.5", "1e\N{MINUS SIGN}2", "\N{EN DASH}3"], [-1.5, 0.01, -3]),
        (",", ["TRUE", "false", "True"], [1, 0, 1]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_spreadsheets_numbers_are_read(load, separator, cells, values):
    text = f"label{separator}pay\n" + "".join(f"ill{separator}{cell}\n" for cell in cells)
    assert load(text) == ([[value] for value in values], ["ill"] * len(values))


def test_each_column_has_its_own_marks(load):
    assert load("label;a;b\n1;1,234.5;1.234,5\n") == ([[1234.5, 1234.5]], [1])


@pytest.mark.parametrize("cells", ["1,23,4;1", "1.234;0,5", "1,234;2,345", "–;1"])
def test_unclear_numbers_are_refused(load, cells):
    with pytest.raises(ValueError, match="line 2"):
        load(f"label;a;b\n1;{cells}\n")


def test_a_space_before_three_digits_still_separates_columns(load):
    assert load("1 348,30\n-1 749,43\n") == ([[348.3], [749.43]], [1, -1])


def test_true_and_false_are_numbers_unless_they_are_names_or_among_categories(load):
    assert load("True,False,True\nFALSE,True,True\n") == ([[0, 1], [1, 1]], [1, 0])
    assert load("Title\ny,true\n1,5\n0,6\n") == ([[5], [6]], [1, 0])
    assert load("label,a\ntrue,5\nmaybe,6\n")[1] == ["true", "maybe"]


def test_labels_that_differ_only_in_unicode_form_are_one_class(load):
    assert load("label,a\ncafe\N{COMBINING ACUTE ACCENT},1\ncafé,2\n")[1] == ["café", "café"]


REMARKS = "y,note,a,b,more\n1,see 3 or 4 of 5 in 6,0.5,-2,x\n-1,,3,0.25\n1,fine,1,7,\n"


def test_columns_are_dropped_by_name_or_place(load):
    assert load(REMARKS, drop=["Note", 4]) == (X, [1, -1, 1])
    assert load("1,0.5,-2\n-1,3,0.25,odd\n1,1,7\n", drop=3) == (X, [1, -1, 1])
    assert load("name,y,a\nAnn,ill,1\nBo,well,2\n", drop="name") == ([[1], [2]], ["ill", "well"])


def test_the_label_can_be_named_or_placed(load):
    by_b = ([[1, 0.5], [-1, 3], [1, 1]], [-2, 0.25, 7])
    assert load(PLAIN, label="B") == load(PLAIN, label=2) == by_b
    assert load("0,1,2,3\n4,5,6,9\n", header=True) == ([[5, 6, 9]], [4])
    assert load("0,1,2,3\n4,5,6,9\n", header=False)[1] == [0, 4]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (PLAIN.replace("3,", "3,4,"), {}, "line 3: the row has 4 fields"),
        (PLAIN.replace(",7", ""), {}, r"line 4: empty field in column 3 \(b\)"),
        (PLAIN.replace("0.5", "NA"), {}, r"line 2: 'NA' in column 2 \(a\)"),
        (PLAIN.replace("0.5", "1_0"), {}, "line 2: .*'1_0'"),
        (PLAIN.replace("0.5", '"1,234"'), {}, "line 2: .*decimals or thousands"),
        ('label,a\n1,"1,234"\n0,5\n', {}, "line 2: .*decimals or thousands"),
        (PLAIN.replace("3,", '"3,'), {}, "line 3: a quote is left open"),
        (PLAIN.replace("label,a,b", "a,b"), {}, "line 2: the row has 3 fields"),
        (PLAIN.replace("a,b\n", "a,label\n"), {}, "line 1: 2 columns are named"),
        ("1,oops,2\n0,1,5\n1,2,4\n", {}, "line 1: .*'oops'"),
        ("yes,NA,NA\nno,1,5\nyes,2,4\n", {}, "line 1: .*'NA'"),
        ("label,a\nyes,1\nNA,2\n", {}, "line 3: .*the label is missing"),
        ("0,1,2,3\n4,5,6,9\n", {}, "line 1: .*may be a header"),
        ("label,a,b\n", {}, "no rows"),
        (PLAIN, {"label": "class"}, "line 1: no column is named 'class'"),
        ("w,kg,label,a\n1,0,5\n2,1,6\n", {}, "line 2: empty field in column 4"),
        (PLAIN, {"drop": "c"}, "line 1: no column is named 'c'"),
        (PLAIN, {"drop": 3}, "drop=3 is none of its columns"),
        (PLAIN, {"drop": "label"}, "the label.* is also dropped"),
        ("1 1:1\n", {"drop": 1}, "tables only"),
        (REMARKS, {"drop": "more"}, r"line 2: .*column 2 \(note\).*drop can"),
        ("y,a,b\n" + "1,,2\n" * 400 + "1,3,2\n", {}, "line 2: the empty field in column 2"),
        (PLAIN, {"columns": 3}, "2 columns beside the label"),
        (PLAIN.replace("3", "333"), {"max_line": 9}, "line 3: .*max_line"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_a_fault_is_refused_with_its_place(load, text, options, message):
    with pytest.raises(ValueError, match=f"table: .*{message}"):
        load(text, **options)


def test_a_header_that_is_repeated_is_left_out(load):
    with pytest.warns(UserWarning, match="Line 5: left out as part of the header"):
        assert load(PLAIN + PLAIN) == (X * 2, [1, -1, 1] * 2)


def test_what_numpy_saves_is_read(tmp_path):
    table = np.random.default_rng(0).standard_normal((500, 300))
    np.savetxt(tmp_path / "table.txt", table)
    X, y = isqa.load(tmp_path / "table.txt")
    assert (np.column_stack([y, X]) == table).all()
