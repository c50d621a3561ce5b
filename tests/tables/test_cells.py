"""Numbers, rows and headers that could be misread."""

import pytest

from tests.tables.samples import TABLES, workbook

EVENTS = "id,rate,loss\n1,0.1,100\n2,0.2,250\n"


@pytest.mark.parametrize(
    ("text", "losses"),
    [
        ("1.5\n2.25\n", [1.5, 2.25]),
        ("1,234.5\n2,000\n", [1234.5, 2000]),
        ("1.234,5\n2.000\n", [1234.5, 2000]),
        ("1,234,567\n2,000,000\n", [1234567, 2e6]),
        ("912,5\n37,25\n", [912.5, 37.25]),
        ("1 234 567\n2 000\n", [1234567, 2000]),
        ("Loss\n0.125\n1.234\n", [0.125, 1.234]),
        ("Loss\n12,34,567\n", [1234567]),
        ("Loss\n1,5E+3\n2\n", [1500, 2]),
        ('Loss\n"$1,200.50"\n$ 30\n', [1200.5, 30]),
        ("Loss\n1.200,50 €\n30 €\n", [1200.5, 30]),
        ("Loss\nUSD 12\n１２\n", [12, 12]),
        ("Danish fires\n1.683748\n0\n", [1.683748, 0]),
        ('"","x"\n"1",7.5\n"2",3.5\n', [7.5, 3.5]),
        ("Date,Name,Cost\n2001-03-04,Fire,7.5\n2002-01-01,Hail,3.5\n", [7.5, 3.5]),
        ("Loss\n" + "7\n" * 3000 + "1,234.5\n", [7] * 3000 + [1234.5]),
        ("Loss\n" + "1.234\n" * 3000 + "1.234.000\n", [1234] * 3000 + [1234000]),
    ],
    ids=lambda value: str(value)[:20],
)
def test_numbers_as_people_write_them(read, text, losses):
    assert read(text).table.losses.tolist() == losses


@pytest.mark.parametrize(("value", "point", "comma"), [("1.234", 1.234, 1234), ("1,234", 1234, 1.234)])
def test_an_ambiguous_mark_is_asked_about(read, refuse, value, point, comma):
    text = f"Year;Loss\n1;500\n2;{value}\n"
    assert refuse(text, years=2).startswith(f'decimal: Row 3, column "Loss": "{value}" is ambiguous')
    assert read(text, years=2, decimal="point").table.losses[1] == point
    assert read(text, years=2, decimal=",").table.losses[1] == comma


def test_another_column_settles_the_mark(read):
    assert read("id;rate;loss\n1;0,5;1.234\n").table.means[0] == 1234
    assert read("id;rate;loss\n1;0.5;1.234\n").table.means[0] == 1.234


def test_two_bare_columns_do_not_pass_for_decimals(read, refuse):
    assert refuse("2001,5000\n2002,73000\n").startswith("decimal:")
    assert read("2001,5000\n2002,73000\n", loss_column="2", delimiter=",").table.losses.tolist() == [
        5000,
        73000,
    ]


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("3,0.1,-5", 'column "loss": "-5" is negative'),
        ("3,0.1,(5)", "negative"),
        ("3,-0.1,5", 'column "rate": "-0.1" is negative'),
        ("3,0.1,", 'column "loss": the cell is empty'),
        ("3,,", 'column "rate": the cell is empty'),
        ("3,0.1,NaN", "missing value"),
        ("3,#DIV/0!,5", "missing value"),
        ("3,0.1,inf", "not finite"),
        ("3,0.1,1e31", "over 1e+30"),
        ("3,0.1,5m", '"5m" is not a number'),
        ("3,0.1,5²", "is not a number"),
        ("3,0.1,12\0" + "345", "is not a number"),
        pytest.param("3,0.1,12" + "\0" * 600, "zero bytes", id="zero bytes"),
        ("3,0.1,5%", "percentage"),
        ('3,0.1,"12,5"', "decimal point"),
        ('3,0.1,"1,23,4"', "not a number"),
        ("3,0.1,1,234", "4 fields"),
        ("3,0.1", "2 fields"),
        ("3", "1 field"),
        (",0.1,5", 'column "id": the cell is empty'),
        ("2,0.1,5", "duplicate of the event in row 4"),
        ("2.0,0.1,5", "duplicate"),
    ],
)
@pytest.mark.parametrize("after", ["", "9,0.3,77\n"])
def test_a_bad_row_is_named_as_an_editor_numbers_it(refuse, row, words, after):
    message = refuse(f"Wind\n{EVENTS}\n{row}\n{after}")
    assert "Row 6" in message
    assert words in message


@pytest.mark.parametrize(
    "text",
    [
        "id,rate,loss,\n1,0.1,100,\n2,0.1,1,234\n",
        "id,rate,loss,remark\n1,0.1,100,a\n2,0.1,1,234,\n3,0.1,5,b\n",
        "id,rate,loss,count\n1,0.1,100,4\n2,100,4\n3,0.1,5,4\n",
        "id,rate,loss,remark\n1,0.1,100,a\n2,0.1,1",
        'id,rate,loss,remark\n1,0.1,100,a\n2,0.1,1,"b\n3,0.1,5,c\n4,0.1,5,d\n',
        'id,rate,loss,remark\n1,0.1,100,a\n2,0.1,1,"b\n3,0.1,5,"c\n4,0.1,5,d\n',
        "id,rate,loss\n1,0.1,$100\n2,0.1,€100\n",
        "id,rate,loss,ccy\n1,0.1,100,USD\n2,0.1,100,EUR\n",
        "Loss\n100\nn/a\n",
        "Loss\n100\nabout 50\n",
    ],
)
def test_slips_that_would_pass_unseen(refuse, text):
    assert refuse(text).startswith("body: Row 3")


@pytest.mark.parametrize("first", ["n/a", "12O0", "about 12.5"])
def test_a_spoilt_first_value_is_no_header(refuse, first):
    assert "Row 1" in refuse(f"{first}\n5\n7\n")


@pytest.mark.parametrize(
    "total",
    ["Total,0.3,350", "Grand total,,350", "TOTAL:,,", ",0.3,350", ",,350", "2 Total,0.2,250", "AAL,,60"],
)
def test_total_rows_are_left_out(read, total):
    reading = read(f"{EVENTS}{total}\n")
    assert reading.table.means.tolist() == [100, 250]
    assert any("total" in note and "row 4" in note for note in reading.notes)


def test_an_unlabelled_total_of_a_list_is_left_out(read):
    assert read("115\n230\n371\n418\n1134\n").table.losses.tolist() == [115, 230, 371, 418]
    assert read("10\n20\n30\n40\n100\n").rows == 5


def test_without_ids_a_total_is_known_by_any_caption(read):
    text = "Year,Line,Loss\n1,Home,5\n1,Motor,6\n1,Total,11\n2,Home,9\n2,Total,9\n"
    assert read(text, years=2).table.losses.tolist() == [5, 6, 9]
    assert read("Year,Line,Loss\n1,Total,11\n2,Total,9\n", years=2).rows == 2


def test_a_statistic_is_left_out_only_under_the_data(read):
    assert read("Name,Loss\nMax,5\nNora,7\nAverage,6\nMax,7\n").rows == 2


def test_ids_are_text(read):
    ids = ["007", "7", "9007199254740992", "9007199254740993", "Total eclipse", "#4"]
    assert read("id,rate,loss\n" + "".join(f"{each},0.1,5\n" for each in ids)).table.rates.size == 6


@pytest.mark.parametrize(
    "header",
    [
        "Event ID,Annual Rate,Mean Loss",
        "event_no,freq,loss_usd",
        "EventNum,Lambda,Loss (USD)",
        "Scenario,Annual frequency,Gross loss",
        "Ereignis,Häufigkeit,Schaden",
        "Event,Annual probability,Portfolio XY loss",
        "ID,Rate (1/yr),Loss Amount",
    ],
)
def test_spellings(read, header):
    assert read(EVENTS.replace("id,rate,loss", header)).table.average_annual_loss == 60


def test_columns_can_be_named(read, refuse):
    text = EVENTS.replace("id,rate,loss", "a,b,c")
    assert refuse(text).startswith("loss_column:")
    assert 'perhaps "b"' in refuse(text, loss_column="c")
    assert read(text, loss_column="C", rate_column="2").table.average_annual_loss == 60
    assert read(text[6:], loss_column="3", rate_column="2", header_row="0").table.average_annual_loss == 60
    assert refuse(text, loss_column="d").startswith('loss_column: There is no column "d"')


@pytest.mark.parametrize(
    ("text", "field"),
    [
        ("id,rate,loss,Loss\n1,0.1,5,6\n", "loss_column"),
        ("id,rate,frequency,loss\n1,0.1,0.2,6\n", "rate_column"),
        ("Return period,Loss\n100,5\n250,9\n", "format"),
        ("Probability,Loss\n0.01,5\n0.004,9\n", "rate_column"),
        ("EventID,Loss\n1,5\n2,9\n", "rate_column"),
        ("Rate\n0.1\n0.2\n", "loss_column"),
        ("id,rate,loss\n", "body"),
        ("", "body"),
        ("Dear desk\nplease find attached\n", "header_row"),
        ("id,rate,loss\n1,0.1,0\n", "body"),
        ("id,rate,loss (m),sd (m),exposure (bn)\n1,0.1,5,1,2\n", "body"),
    ],
)
def test_what_is_not_one_loss_table(refuse, text, field):
    assert refuse(text).startswith(f"{field}:")


def test_units(read, refuse):
    text = "id,Rate (%),Loss (USD m)\n1,2,5\n"
    assert read(text).table.average_annual_loss == pytest.approx(0.1)
    assert any("millions" in note for note in read(text).notes)
    assert read(text, loss_unit="1e6").table.average_annual_loss == pytest.approx(1e5)
    assert read(text.replace(",2,", ",2%,")).table.rates[0] == 0.02
    sheet = workbook(Data=[["id", "Rate (%)", "Loss"], [1, 0.02, 5]])
    assert refuse(sheet).startswith("rate_unit:")
    assert read(sheet, rate_unit=1).table.rates[0] == 0.02


@pytest.mark.parametrize(
    "option", ["summary_id", "perspective", "catalogue", "model_code", "samples", "sheet"]
)
def test_a_choice_that_the_file_does_not_offer_is_refused(refuse, option):
    assert refuse(TABLES["event_table"][0], **{option: "2"}).startswith(f"{option}:")
