"""Tables as vendors' databases and Excel write them."""

import pytest

ROWS = "1,0.1,100,3,4,900\n2,0.2,250,5,6,900\n"
RMS = "EVENTID,RATE,PERSPVALUE,STDDEVI,STDDEVC,EXPVALUE"


@pytest.mark.parametrize(
    "header",
    [
        "eventId,rate,positionValue,stdDevI,stdDevC,expValue",
        "Event,Rate,Loss,Uncorrelated SD,Correlated SD,Exposure Amount",
        "Event,Rate,Loss,Loss SD Ind,Loss SD Corr,Exposure",
        "Event,Rate,Loss,I_SD,C_SD,Exposure",
        "EVENTID,RATE,Sum of PERSPVALUE,Sum of STDDEVI,SumOfSTDDEVC,SumOfEXPVALUE",
    ],
)
def test_secondary_uncertainty_under_other_names(read, header):
    table = read(f"{header}\n{ROWS}").table
    assert (table.means.tolist(), table.deviations.tolist()) == ([100, 250], [7, 11])


def test_an_unclear_deviation_is_not_dropped(read, refuse):
    text = f"Event,Rate,Loss,SD primary,SecondarySD,Exposure\n{ROWS}"
    assert refuse(text).startswith('deviation_column: The column "SD primary"')
    assert read(text, use="mean").table.average_annual_loss == 60
    assert read("Event,Rate,Loss,LossUSD2\n1,0.1,100,5\n").table.average_annual_loss == 10


@pytest.mark.parametrize(
    ("name", "stochastic", "other"), [("Catalog", "STC", "RDS"), ("Event Type", "Stochastic", "Historical")]
)
def test_only_stochastic_events_are_read_whatever_their_column_is_called(read, name, stochastic, other):
    text = f"{name},Year,Event,Gross\n{other},1,7,900\n{stochastic},1,8,50\n"
    assert read(text, years=10).table.losses.tolist() == [50]


def test_an_event_type_may_be_a_peril(read):
    assert read("Event Type,Year,Event,Gross\nWind,1,7,900\nHail,1,8,50\n", years=10).table.losses.size == 2


def test_a_perspective_that_was_not_computed_is_passed_over(read, refuse):
    text = "YearID,EventID,GroundUpLoss,GrossLoss\n1,7,900,NULL\n2,8,50,NULL\n"
    assert read(text, years=10).table.losses.tolist() == [900, 50]
    assert "NULL" in refuse(text, years=10, perspective="gross")
    assert "Row 4" in refuse(text.replace("NULL", "5") + "3,9,70,NULL\n", years=10)


def test_years_do_not_turn_dated_events_into_a_year_table(read, refuse):
    text = "Event,Year,Rate,Loss\n1,1992,0.1,100\n2,2005,0.2,250\n"
    assert read(text).table.average_annual_loss == 60
    assert refuse(text, years=100).startswith("format:")
    assert read(text, years=100, format="year_table").table.average_annual_loss == 3.5
    assert read(text.replace("0.2", "0.01").replace("0.1", "0.01"), years=100).format == "year_table"


def test_a_trial_of_several_years_is_not_one_year(read, refuse):
    text = "Trial,Year,Event,Loss\n1,1,7,100\n1,2,8,250\n"
    assert refuse(text, years=10).startswith("year_column:")
    assert read(text.replace("1,2,", "2,1,"), years=10).table.year_weights.size == 2


def test_a_year_table_does_not_pass_for_a_list(read, refuse):
    rows = ",EventID,Loss\n1,7,100\n1,8,250\n"
    assert read("Model Year" + rows, years=10).format == "year_table"
    assert 'perhaps "YearOfRun"' in refuse("YearOfRun" + rows, years=10)


def test_named_events_are_a_list(read):
    assert read("Event,Loss\nAndrew,23654\nLothar,7223\n").table.losses.tolist() == [23654, 7223]


def test_an_annual_loss_is_not_preferred_to_what_may_be_the_event_loss(refuse):
    assert refuse("Event,Rate,Annual Loss,Loss to Portfolio\n1,0.1,10,100\n").startswith("loss_column:")


@pytest.mark.parametrize("zero", [" -   ", " $-   ", " -   € "])
def test_an_accounting_dash_is_zero(read, zero):
    table = read(f"{RMS}\n1,0.1, 100 , 3 ,{zero}, 900 \n2,0.2,{zero},{zero},{zero}, 900 \n").table
    assert (table.means.tolist(), table.deviations.tolist()) == ([100], [3])


@pytest.mark.parametrize("dash", ["-", " -", " - "])
def test_any_other_dash_is_missing(refuse, dash):
    assert "missing value" in refuse(f"{RMS}\n{ROWS}3,0.1,{dash},1,1,900\n")


def test_a_query_result_saved_as_text(read):
    footer = "\n(2 rows affected)\n\nCompletion time: 2024-03-01T10:11:12.1234567+00:00\n"
    text = f"{RMS}\n---,---,---,---,---,---\n{ROWS}".replace(",", "   ") + footer
    assert read(text).table.average_annual_loss == 60
