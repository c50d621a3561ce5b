"""What each format's rows mean."""

import numpy as np
import pytest

from tests.tables.samples import TABLES

RMS = "EVENTID,RATE,PERSPVALUE,STDDEVI,STDDEVC,EXPVALUE\n"
SPLT = "Period,PeriodWeight,EventId,SummaryId,SampleId,Loss\n"


def noted(reading, *words):
    return any(all(word in note for word in words) for note in reading.notes)


def test_deviations_add_and_impossible_ones_are_mended(read):
    reading = read(
        RMS + "1,.1,10,1,2,100\n2,.1,10,0,0,100\n3,.1,10,20,10,100\n4,.1,10,1,1,10\n5,.1,10,1,1,0\n"
    )
    assert reading.table.means.tolist() == [10] * 5
    assert reading.table.deviations == pytest.approx([3, 0, 30, 0, 0])
    assert reading.table.maxima.tolist() == [100, 100, 100, 10, 10]
    assert noted(reading, "deviation is 0", "row 3")
    assert noted(reading, "impossible", "row 4")
    assert noted(reading, "reaches the maximum", "rows 5, 6")


@pytest.mark.parametrize(
    ("text", "field"),
    [
        ("EVENTID,RATE,PERSPVALUE,STDDEVI,STDDEVC\n1,.1,10,1,2\n", "maximum_column"),
        ("EVENTID,RATE,PERSPVALUE,STDDEVI,EXPVALUE\n1,.1,10,1,200\n", "deviation_column"),
        (RMS + "1,.1,10,1,2,3\n2,.1,10,1,2,3\n3,.1,10,1,2,3\n", "maximum_column"),
    ],
)
def test_secondary_uncertainty_is_dropped_only_on_request(read, refuse, text, field):
    assert refuse(text).startswith(f"{field}:")
    assert not read(text, use="mean").table.deviations.any()


def test_each_perspective_has_its_own_deviation(read):
    text = "EventID,Rate,GroundUpLoss,GroundUpSD,GrossLoss,GrossSD,Exposure\n1,.1,20,4,10,3,100\n"
    gross, ground_up = read(text), read(text, perspective="GU").table
    assert (gross.table.means[0], gross.table.deviations[0]) == (10, 3)
    assert (ground_up.means[0], ground_up.deviations[0]) == (20, 4)
    assert noted(gross, "Chose", "GroundUpLoss")


def test_perspectives_in_rows_are_never_summed(read, refuse):
    text = "PERSPCODE," + RMS + "GU,1,.1,20,1,1,100\nGR,1,.1,10,1,1,100\n"
    assert refuse(text).startswith('perspective: The column "PERSPCODE" holds "GU", "GR"')
    assert read(text, perspective="gross").table.means.tolist() == [10]
    assert refuse(text, perspective="RL").startswith("perspective:")


def test_parts_of_an_event_add_as_independent_and_correlated(read, refuse):
    text = RMS + "9,.1,10,3,1,100\n2,.2,7,0,0,50\n9,.1,20,4,2,200\n"
    assert refuse(text).startswith("duplicates: Row 4")
    table = read(text, duplicates="add").table
    assert np.array(list(vars(table).values())).T.tolist() == [[0.1, 30, 8, 300], [0.2, 7, 0, 50]]
    assert read(text, duplicates="keep").table.event_rate == pytest.approx(0.4)
    assert "one rate" in refuse(text.replace("9,.1,20", "9,.3,20"), duplicates="add")


def test_an_event_table_without_rates(read, refuse):
    text = TABLES["oasis_melt"][0].replace("0.01", "nan").replace("0.02", "nan")
    assert refuse(text).startswith("years:")
    assert "rate" in refuse(text)
    assert read(text, years=100).table.rates.tolist() == [0.01, 0.01]
    assert "Row 3" in refuse(TABLES["oasis_melt"][0].replace("0.01", "nan"), years=100)


@pytest.mark.parametrize(
    ("kind", "loss"), [("oasis_melt", 90 + 60), ("oasis_mplt", 300), ("oasis_splt", 0.4 * 7777)]
)
def test_means_instead_of_samples(read, kind, loss):
    assert read(TABLES[kind][0], use="mean").table.average_annual_loss == pytest.approx(loss)


def test_each_sample_is_a_year_of_its_own(read, refuse):
    text = TABLES["oasis_splt"][0]
    table = read(text).table
    assert table.event_years.tolist() == [0, 1, 1, 2]
    assert table.year_weights.tolist() == [0.05, 0.05, 0.15]
    assert read(text, samples=4).table.year_weights.tolist() == [0.025, 0.025, 0.075]
    assert refuse(text, samples=1).startswith("samples:")


def test_a_table_of_statistics_alone_gives_its_means(read):
    assert read(SPLT + "1,.1,1,1,-1,50\n1,.1,1,1,-2,nan\n1,.1,1,1,-5,900\n").table.losses.tolist() == [50]


def test_summaries_are_chosen_or_added_on_request(read, refuse):
    text = SPLT + "1,.1,1,1,1,50\n1,.1,1,2,1,30\n1,.1,1,2,2,20\n"
    assert refuse(text).startswith("summary_id:")
    # The second sample has no loss in the first summary, and still counts.
    assert read(text, summary_id="1").table.average_annual_loss == 2.5
    assert read(text, summary_id="all").table.losses.tolist() == [80, 20]


def test_an_event_may_recur_but_a_table_may_not(read, refuse):
    rows = "".join(f"{period},.01,{period},1,1,{period}\n" for period in range(1, 10))
    reading = read(SPLT + rows + "1,.01,1,1,1,7\n")
    assert reading.table.losses.size == 10
    assert noted(reading, "further occurrence", "row 11")
    assert refuse(SPLT + rows + SPLT + rows).startswith("duplicates:")


@pytest.mark.parametrize(
    ("rows", "options", "start"),
    [
        ("1,.6,1,1,1,5\n2,.5,2,1,1,5\n", {}, "weight_column:"),
        ("1,.1,1,1,1,5\n1,.2,2,1,1,5\n", {}, "body: Row 3"),
        ("1,.1,1,1,1,5\n", {"years": 20}, "years:"),
        ("1,nan,1,1,1,5\n", {}, "years:"),
        ("1,0.000033,1,1,1,5\n", {}, "years:"),
        ("1,0.000002,1,1,1,5\n600000,0.000002,2,1,1,5\n", {}, "years:"),
        ("1.5,.1,1,1,1,5\n", {}, "body: Row 2"),
        ("1,.1,1,1,0,5\n", {}, "body: Row 2"),
    ],
)
def test_weights_that_cannot_be_right(refuse, rows, options, start):
    assert refuse(SPLT + rows, **options).startswith(start)


def test_years_undo_the_rounding_of_weights(read):
    assert read(SPLT + "1,0.000033,1,1,1,5\n", years=30_000).table.year_weights[0] == 1 / 30_000
    whole = read(SPLT + "".join(f"{period},0.166667,{period},1,1,6\n" for period in range(1, 7)))
    assert whole.table.average_annual_loss == pytest.approx(6, rel=1e-14)


def test_verisk(read, refuse):
    text = TABLES["verisk_ylt"][0]
    assert refuse(text).startswith("years:")
    assert refuse(text, years=5).startswith("years:")
    assert noted(read(text, years=10), "left out 1 row", "HIST")
    assert read(text, years=10, perspective="ground up").table.average_annual_loss == 2700
    assert read(text, years=10, catalogue="hist").table.losses.tolist() == [8000]
    assert "Row 2" in refuse(text.replace("STC", "<b>STC</b>", 1), years=10)


def test_verisk_events_belong_to_their_model(read, refuse):
    text = TABLES["verisk_ylt"][0]
    assert read(text + "STC,11,1,11,9,5\n", years=10).table.losses.size == 4
    assert read(text + "STC,11,1,11,9,5\n", years=10, model_code="11").table.losses.tolist() == [5]
    assert refuse(text + "STC,27,1,11,9,5\n", years=10).startswith("duplicates: Row 6")
    assert read(text + "STC,27,1,11,9,5\n", years=10, duplicates="add").table.losses[0] == 1505.5
