import numpy as np
import pytest

from densketch.records import pack_batches
from densketch_consumer.decode import Reading, Survey
from tests.consumer.decode.streams import as_message, decoder_for, outcomes


@pytest.mark.parametrize("most_values", [9, 90, 700])
def test_prefixes_give_what_the_whole_batch_gives(most_values):
    messages = [as_message({"a": index, "b": 1}) for index in range(600)]
    messages[7] = messages[450] = next(pack_batches(np.ones((200, 1)), ["a"]))
    messages[300:303] = [as_message([{"b": 2}] * 150), b"broken", as_message({"a": "inf"})]
    decoder, found = decoder_for(), []
    whole = outcomes(decoder.decode(messages))
    while len(found) < len(messages):
        decoded = decoder.decode(messages[len(found) :], None, most_values)
        assert 2 * decoded.message_rows[:-1].sum() < most_values
        found += outcomes(decoded)
    assert found == whole


def test_a_survey_thins_sparse_rows_evenly(monkeypatch):
    monkeypatch.setattr("densketch_consumer.decode.survey._MOST_FITTING_VALUES", 2000)
    monkeypatch.setattr("densketch_consumer.decode.survey.MAX_DECODED_VALUES", 500)
    names = [f"f{index}" for index in range(10)]
    survey = Survey(Reading(), names, None)
    survey.add([next(pack_batches(np.ones((100, 1)), [name])) for name in names])
    assert np.nansum(survey.finish().rows, axis=0).tolist() == [20] * 10
