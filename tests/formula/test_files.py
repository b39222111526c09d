"""Real files, written and read back by pandas, pyreadstat, astropy, polars and pyarrow."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest
from astropy import units
from astropy.io import fits
from astropy.table import MaskedColumn, QTable, Table
from numpy.testing import assert_allclose

import censreg
from tests.formula.helpers import LAB, assert_same, fit, laboratory, quoted, refusal, warned

FORMULA = "Surv(log(val), seen, type='left') ~ x + age + arm"

pytestmark = pytest.mark.filterwarnings("ignore::astropy.utils.exceptions.AstropyWarning")


@pytest.fixture
def holed():
    """A float, an integer and a text are missing."""
    lab = laboratory()
    lab["seen"] = 1 - lab.pop("nd")
    rows = lab.index
    return lab.assign(
        x=lab.x.mask(rows == 0), age=lab.age.mask(rows == 1), arm=lab.arm.mask(rows == 2)
    )


def stata(frame, path):
    frame.to_stata(path, write_index=False)
    return path


def written_by(write, **options):
    return lambda frame, path: write(frame.fillna({"arm": ""}), str(path), **options) or path


def fits_table(frame, path):
    table = Table({name: frame[name].to_numpy() for name in ("x", "val")})
    table["val"].unit = units.mJy
    table["seen"] = frame.seen.to_numpy(bool)
    age = frame.age.fillna(0).to_numpy("i2")
    table["age"] = MaskedColumn(age, mask=frame.age.isna(), fill_value=-99)
    table["arm"] = frame.arm.fillna("").to_numpy("U1")
    table["spectrum"] = np.zeros((len(frame), 3))
    table.write(path, format="fits")
    return path


def through(format):
    def write(frame, path):
        Table.from_pandas(frame.astype({"age": "Int64", "arm": object})).write(path, format=format)
        return path

    return write


sav, dta = written_by(pyreadstat.write_sav), written_by(pyreadstat.write_dta)
xport = written_by(pyreadstat.write_xport, file_format_version=5)

READERS = {
    "read_stata": (stata, pd.read_stata),
    "Stata's missing values": (stata, lambda p: pd.read_stata(p, convert_missing=True)),
    "read_dta": (dta, lambda p: pyreadstat.read_dta(p)[0]),
    "read_spss": (sav, pd.read_spss),
    "read_sav as a dict": (sav, lambda p: pyreadstat.read_sav(p, output_format="dict")[0]),
    "read_sav as polars": (sav, lambda p: pyreadstat.read_sav(p, output_format="polars")[0]),
    "read_sas": (xport, lambda p: pd.read_sas(p, format="xport", encoding=None)),
    "read_xport": (xport, lambda p: pyreadstat.read_xport(p)[0]),
    "Table": (fits_table, lambda p: Table.read(p, format="fits")),
    "QTable": (fits_table, lambda p: QTable.read(p, format="fits")),
    "masked records": (fits_table, lambda p: Table.read(p, format="fits").as_array()),
    "dict of columns": (fits_table, lambda p: dict(Table.read(p, format="fits").columns)),
    "FITS records": (fits_table, lambda p: fits.getdata(p, memmap=False)),
    "ECSV": (through("ascii.ecsv"), lambda p: Table.read(p, format="ascii.ecsv")),
    "VOTable": (through("votable"), lambda p: Table.read(p, format="votable")),
    "parquet": (
        lambda f, p: f.to_parquet(p) or p,
        lambda p: pd.read_parquet(p, dtype_backend="pyarrow"),
    ),
    "JSON": (lambda f, p: f.to_json(p) or p, pd.read_json),
}


@pytest.mark.parametrize("name", READERS)
def test_every_reader_gives_the_clean_fit(holed, name, tmp_path):
    write, read = READERS[name]
    data = read(write(holed, tmp_path / "data"))
    res, expected = censreg.fit(FORMULA, data, "tobit"), fit(FORMULA, holed.dropna())
    assert_same(res, expected)
    assert list(res.params.index) == list(expected.params.index)
    assert_allclose(res.predict(data), expected.predict(holed), atol=1e-6)


def test_zeros_from_a_sas_file_are_zeros(tmp_path):
    lab = laboratory()
    frame = pd.DataFrame({"x": lab.x, "y": (1000 * np.log(lab.val)).clip(0), "g": lab.age % 2})
    read = pd.read_sas(xport(frame, tmp_path / "data"), format="xport", encoding=None)
    for response in ("Censored(y, left=0)", "Surv(y, y > 0, type='left')"):
        formula = f"{response} ~ x + I(g == 0)"
        assert_same(fit(formula, read), fit(formula, frame))


def test_a_frame_of_big_endian_columns(holed):
    numeric = holed.drop(columns="arm").assign(site=holed.index // 4)
    records = numeric.to_records(index=False)
    swapped = records.astype(records.dtype.newbyteorder(">"))
    formula, options = FORMULA.removesuffix(" + arm"), {"cluster": "site", "weights": "dl"}
    expected = fit(formula, numeric, **options)
    assert_same(fit(formula, swapped, **options), expected)
    assert_same(fit(formula, pd.DataFrame(swapped), **options), expected)
    assert_same(fit(formula, numeric, cluster=swapped["site"], weights=swapped["dl"]), expected)


@pytest.mark.parametrize("top", [69, 90])
@pytest.mark.parametrize("program", ["stata", "spss"])
def test_a_value_label_draws_a_warning_and_as_numeric_works(program, top, tmp_path):
    lab, labels = laboratory().assign(nd=lambda f: 1 * f.nd), {"age": {top: f"{top} or more"}}
    if program == "stata":
        lab.to_stata(tmp_path / "data", value_labels=labels)
    else:
        pyreadstat.write_sav(lab, str(tmp_path / "data"), variable_value_labels=labels)
    data = (pd.read_stata if program == "stata" else pd.read_spss)(tmp_path / "data")
    _, message = warned("Categorical of numbers", "Surv(val) ~ age", data)
    term = quoted(r"Write (\S+) for one slope", message)
    res = censreg.fit(f"{LAB} + {term}", data, "tobit")
    assert_same(res, fit(f"{LAB} + age", lab))
    assert_allclose(res.predict(data[:9]), res.fittedvalues[:9])
    assert_allclose(res.predict({"x": [0], "age": [75.5]}), res.params @ [1, 0, 75.5])


def test_a_label_that_hides_its_number_is_refused_with_the_readers_argument(tmp_path):
    lab = laboratory()
    lab.to_stata(tmp_path / "data", value_labels={"age": {69: "oldest"}})
    formula = f"{LAB} + as.numeric(age)"
    assert "convert_categoricals=False" in refusal(formula, pd.read_stata(tmp_path / "data"))
    plain = pd.read_stata(tmp_path / "data", convert_categoricals=False)
    assert_same(fit(formula, plain), fit(f"{LAB} + age", lab))


@pytest.mark.parametrize(
    "wrap",
    [
        lambda f: (f, None),
        lambda f: [f],
        lambda f: {"Sheet1": f},
        lambda f: pl.from_pandas(f).lazy(),
    ],
)
def test_what_holds_a_frame_shows_how_to_get_it(wrap):
    lab = laboratory()
    data = wrap(lab)
    code = quoted(r"(data\[.*\]|data\.\w+\(\))\.$", refusal(LAB, data))
    assert_same(fit(LAB, eval(code, {"data": data})), fit(LAB, lab))


def test_an_open_fits_file_shows_where_its_table_is(holed, tmp_path):
    complete = holed.dropna()
    with fits.open(fits_table(complete, tmp_path / "data")) as file:
        for data in (file, file[1]):
            code = quoted(r"Pass (.*)\.$", refusal(FORMULA, data))
            assert_same(fit(FORMULA, eval(code, {"data": data})), fit(FORMULA, complete))


def test_tagged_missing_values_show_the_readers_argument(tmp_path):
    lab, path = laboratory(), str(tmp_path / "data")
    tagged = lab.assign(x=["a", *lab.x[1:]], nd=1 * lab.nd)
    pyreadstat.write_dta(tagged, path, missing_user_values={"x": ["a"]})
    assert "leave out user_missing" in refusal(LAB, pyreadstat.read_dta(path, user_missing=True)[0])
    for data in (pyreadstat.read_dta(path)[0], pd.read_stata(path, convert_missing=True)):
        assert_same(fit(LAB, data), fit(LAB, lab[1:]))


@pytest.fixture(params=["with pyarrow", "without pyarrow"])
def polars(request, monkeypatch):
    def absent(*args, **options):
        raise ModuleNotFoundError("pyarrow")

    if request.param == "without pyarrow":
        for kind in (pl.DataFrame, pl.Series):
            monkeypatch.setattr(kind, "to_pandas", absent)
            monkeypatch.setattr(kind, "to_arrow", absent)
    return lambda frame, **kinds: pl.DataFrame(frame.to_dict("list"), schema_overrides=kinds)


@pytest.mark.parametrize(
    ("kind", "levels"), [(pl.Enum(["c", "a", "b"]), ["c", "a", "b"]), (pl.Categorical, [*"abc"])]
)
def test_polars_keeps_single_precision_and_the_order_of_levels(polars, kind, levels):
    lab = laboratory().sort_values("arm", ascending=False).assign(val=lambda f: f.val.clip(1.1))
    formula = "Censored(val, left=1.1) ~ x + arm"
    res = fit(formula, polars(lab, val=pl.Float32, arm=kind))
    expected = fit(formula, lab.assign(arm=pd.Categorical(lab.arm, levels)))
    assert_same(res, expected)
    assert list(res.params.index[2:]) == [f"arm[T.{level}]" for level in levels[1:]]


def test_long_identifiers_stay_apart_beside_a_null(polars):
    lab = laboratory().assign(x=lambda f: f.x.mask(f.index == 0))
    ids = [None, *(10**17 + k // 2 for k in range(1, len(lab)))]
    expected = fit(LAB, lab, cluster=lab.index // 2)
    frame = lab.assign(id=pd.Series(ids, dtype=object))
    assert_same(fit(LAB, polars(frame), cluster="id"), expected)
    assert_same(fit(LAB, lab, cluster=pl.Series(ids)), expected)
    assert_same(fit(LAB, pa.table(frame.to_dict("list")), cluster="id"), expected)
    warned("groups may have merged", LAB, frame.astype({"id": float}), cluster="id")
