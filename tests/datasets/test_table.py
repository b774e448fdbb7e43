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
        "# " + PLAIN + "# the end\n",
        "# b,label,a\n0.5,1,-2\n3,-1,0.25\n1,1,7\n",
        pd.DataFrame(X).assign(label=[1, -1, 1]).to_csv(),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_ordinary_forms_give_the_same_table(load, text, encoding):
    assert load(text, encoding) == (X, [1, -1, 1])


def test_words_keep_their_accents_from_windows(load):
    assert load("label;größe\nsüß;1\nsauer;2\n", "cp1252") == ([[1], [2]], ["süß", "sauer"])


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
        (PLAIN.replace("0.5", "NA"), {}, r"line 2: .*column 2 \(a\).*'NA'"),
        (PLAIN.replace("0.5", "1_0"), {}, "line 2: .*'1_0'"),
        (PLAIN.replace("0.5", '"1,234"'), {}, "line 2: .*decimals or thousands"),
        ('label,a\n1,"1,234"\n0,5\n', {}, "line 2: .*decimals or thousands"),
        (PLAIN + "Total,4.5,5.25\n", {}, "line 5: .*'Total'"),
        (PLAIN + PLAIN, {}, "line 5: .*'a'"),
        (PLAIN.replace("label,a,b", "a,b"), {}, "line 2: the row has 3 fields"),
        (PLAIN.replace("a,b\n", "a,label\n"), {}, "line 1: 2 columns are named"),
        ("1,oops,2\n0,1,5\n1,2,4\n", {}, "line 1: .*'oops'"),
        ("yes,NA,NA\nno,1,5\nyes,2,4\n", {}, "line 1: .*'NA'"),
        ("label,a\nyes,1\nNA,2\n", {}, "line 3: the label .* is missing"),
        ("0,1,2,3\n4,5,6,9\n", {}, "line 1: .*may be a header"),
        ("label,a,b\n", {}, "no rows"),
        (PLAIN, {"label": "class"}, "line 1: no column is named 'class'"),
        (PLAIN, {"columns": 3}, "2 columns beside the label"),
        (PLAIN.replace("3", "333"), {"max_line": 9}, "line 3: .*max_line"),
    ],
)
def test_a_fault_is_refused_with_its_place(load, text, options, message):
    with pytest.raises(ValueError, match=f"table: .*{message}"):
        load(text, **options)


def test_what_numpy_saves_is_read(tmp_path):
    table = np.random.default_rng(0).standard_normal((500, 300))
    np.savetxt(tmp_path / "table.txt", table)
    X, y = isqa.load(tmp_path / "table.txt")
    assert (np.column_stack([y, X]) == table).all()
