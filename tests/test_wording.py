import threading
import warnings

import pandas as pd
import pytest

from archmx import DataWarning
from archmx.wording import collected, day, once, warn


def test_once_passes_on_the_first_of_each_key_and_then_forgets():
    with collected() as notices:
        with once():
            warn("'x1' explains 93.1%.", key=("collinear", "x1"))
            with once():
                warn("'x1' explains 95.2%.", key=("collinear", "x1"))
                warn("'x2' explains 93.1%.", key=("collinear", "x2"))
        warn("'x1' explains 90.0%.", key=("collinear", "x1"))
    assert [notice.message for notice in notices] == [
        "'x1' explains 93.1%.",
        "'x2' explains 93.1%.",
        "'x1' explains 90.0%.",
    ]


def test_without_a_key_the_words_are_the_fact():
    messages = ["'q0.1' may look ahead.", "'q0.9' may look ahead."]
    with collected() as notices, once():
        for message in 2 * messages:
            warn(message)
    assert [notice.message for notice in notices] == messages


def test_a_collected_warning_is_silent_until_it_is_passed_on():
    with warnings.catch_warnings(action="error"), collected() as notices:
        warn("Odd.")
    with pytest.warns(DataWarning, match="Odd") as caught:
        warn(*notices[0])
    assert caught[0].filename == __file__


def test_collecting_in_one_thread_silences_no_other():
    other = threading.Thread(target=warn, args=["From another thread."])
    with pytest.warns(DataWarning, match="another thread"), collected() as notices:
        other.start()
        other.join()
    assert notices == []


@pytest.mark.parametrize(
    ("label", "text"),
    [
        (pd.Timestamp("2020-01-02", tz="Asia/Tokyo"), "2020-01-02"),
        (pd.Timestamp("2020-01-02 09:30"), "2020-01-02 09:30:00"),
        (pd.NaT, "NaT"),
        (7, "7"),
    ],
)
def test_a_label_at_midnight_is_a_day(label, text):
    assert day(label) == text
