import csv
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from mne_zerolag.io._electrodes import read_electrodes
from mne_zerolag.io._tables import read_participants, read_table, write_table

PLAIN = "name,x,y,z\nC3,-65.5,-11,64.25\nÉ 4,67,-10.5,63\nEOG,n/a,n/a,n/a\n"
SEMICOLONS = PLAIN.replace(",", ";")
XYZ = np.array([[-65.5, -11, 64.25], [67, -10.5, 63], [np.nan] * 3]) / 1000
VARIANTS = {
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": PLAIN.encode("utf-16-le"),
    "decimal commas": SEMICOLONS.replace(".", ",").encode(),
    "quoted decimal commas": "\n".join(
        ",".join(f'"{cell}"' for cell in row.split(";"))
        for row in SEMICOLONS.replace(".", ",").split("\n")
    ).encode(),
    "declared separator": f"sep=;\n{SEMICOLONS}".encode(),
    "title and empty rows": f"Cap 3, measured,,\n,,,\n\n{PLAIN},,,\n".replace(
        "\n", "\r\n"
    ).encode(),
    "header case and units": PLAIN.replace(
        "name,x,y,z", "Label, X (mm), Y (mm), Z (mm)"
    ).encode(),
    "single quotes and true minus": PLAIN.replace("C3,-", "'C3',−").encode(),
    "row of units": PLAIN.replace("z\n", "z\n,[mm],[mm],[mm]\n").encode(),
    "row of dashes": PLAIN.replace("z\n", "z\n,-,-,-\n").encode(),
    "no header": PLAIN.split("\n", 1)[1].encode(),
    "spaces": PLAIN.replace("É 4", '"É 4"').replace(",", "  ").encode(),
    "metres, other order": (
        "z,name,y,x\n.06425,C3,-.011,-6.55e-2\n.063,É 4,-.0105,.067\n,EOG,,\n"
    ).encode(),
    "centimetres": (
        "name,x_cm,y_cm,z_cm\nC3,-6.55,-1.1,6.425\nÉ 4,6.7,-1.05,6.3\nEOG,NA,NA,NA"
    ).encode(),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.csv"


@pytest.mark.parametrize("variant", VARIANTS)
def test_electrodes_as_people_save_them(path, variant):
    path.write_bytes(VARIANTS[variant])
    table = read_electrodes(path)
    assert table["name"].tolist() == ["C3", "É 4", "EOG"]
    assert_allclose(table[["x", "y", "z"]], XYZ)


def test_a_code_page_is_guessed_aloud(path):
    path.write_bytes(PLAIN.encode("cp1252"))
    with pytest.warns(RuntimeWarning, match="Windows-1252, which gives 'É'"):
        assert read_electrodes(path)["name"][1] == "É 4"
    path.write_bytes(PLAIN.replace("É", "Лоб").encode("cp1251"))
    with pytest.raises(ValueError, match="Line 3 .* UTF-8"):
        read_electrodes(path)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (PLAIN.replace(".", ","), "Line 2 .* decimal comma"),
        (PLAIN.replace("67", "6x"), "Line 3 .* '6x'"),
        (PLAIN.replace("67", ""), "Line 3 .* only some"),
        (PLAIN.replace("EOG", "c3"), "Line 4 .* repeats"),
        (PLAIN.replace("z\n", "z\n,m,m,m\n"), "reach 67 m"),
        (PLAIN.replace(",z", ",w"), "name, x, y and z"),
        ("name,x,y,z\nA,1,2,3\nB,2,3,4", "unit in the header"),
        ("name,x_m,y_m,z_m\nA,10,20,30", "does not clearly"),
        ("", "empty"),
        ("PK\x03\x04", "Save the table as CSV"),
    ],
)
def test_faulty_tables_are_refused_by_line(path, text, message):
    path.write_text(text, encoding="utf-8")
    with pytest.raises(ValueError, match=message):
        read_electrodes(path)


def test_participants_keep_their_text(path):
    path.write_text("Study 4\n\nGroup;Participant ID;Age\nNo;007;n/a\n1e3;008;31\n")
    assert read_participants(path).to_dict("list") == {
        "group": ["No", "1e3"],
        "participant_id": ["007", "008"],
        "age": ["", "31"],
    }


PIECES = st.sampled_from(
    ["name", "x", "y", "z", "C3", "70", "1e999", "n/a", "# ", *",;\t\n\"' .-\0é"]
)


@settings(
    max_examples=300,
    deadline=None,
    derandomize=True,
    suppress_health_check=list(HealthCheck),
)
@given(
    start=st.sampled_from(["", "name,x,y,z\n", PLAIN]),
    rest=st.lists(PIECES).map("".join).map(str.encode) | st.binary(),
)
def test_arbitrary_text_gives_a_table_or_a_message_that_names_the_file(
    path, start, rest
):
    path.write_bytes(start.encode() + rest)
    for read in (read_table, read_participants, read_electrodes):
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*Windows-1252")
                table = read(path)
        except ValueError as error:
            assert path.name in str(error)
        else:
            assert table.columns.is_unique
            if read is read_electrodes:
                assert np.nanmax(np.abs(table[["x", "y", "z"]].to_numpy())) < 0.4


def test_names_stay_text_in_a_spreadsheet(path):
    names = ["=1+1", "-C3", "@a", 'a,"b"\nc', "Cz"]
    write_table(pd.DataFrame({"ch1": names, "value": -1.5}), path)
    with path.open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))[1:]
    assert [row[0] for row in rows] == ["'=1+1", "'-C3", "'@a", *names[3:]]
    assert {row[1] for row in rows} == {"-1.5"}
