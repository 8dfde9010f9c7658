from densketch.stream.definition import MISSING_SEGMENT, OVERFLOW_SEGMENT
from densketch_consumer.shards.segments import SegmentBook
from tests.consumer.shards.samples import decoded, make_definition


class Registry:
    def __init__(self):
        self.names, self.calls = [], 0

    def admit(self, names, limit):
        self.calls += 1
        self.names = list(dict.fromkeys([*self.names, *names]))[:limit]
        return set(self.names)


def labels_of(book, segments):
    labels = book.label(decoded([[0, 0]] * len(segments), segments=segments))
    return [labels.names[code] for code in labels.codes]


def test_two_shards_agree_on_which_values_overflow():
    registry, definition = Registry(), make_definition("kind", max_segments=3)
    one, other = SegmentBook(definition, registry.admit), SegmentBook(definition, registry.admit)
    assert labels_of(one, ["eu", "us", "eu"]) == ["eu", "us", "eu"]
    assert labels_of(other, ["jp", "br", "us", "in"]) == ["jp", OVERFLOW_SEGMENT, "us", OVERFLOW_SEGMENT]
    assert labels_of(one, ["br", "jp"]) == [OVERFLOW_SEGMENT, "jp"]


def test_the_store_is_asked_only_about_new_values_while_there_is_room():
    registry = Registry()
    book = SegmentBook(make_definition("kind", max_segments=2), registry.admit)
    for segments in (["a"], ["a"], ["b"], ["c"], ["d"]):
        labels_of(book, segments)
    assert registry.calls == 2


def test_empty_text_is_missing_and_not_the_whole_stream():
    assert labels_of(SegmentBook(make_definition("kind"), Registry().admit), [""]) == [MISSING_SEGMENT]


def test_a_spelling_of_null_is_missing_unless_the_stream_has_such_a_segment():
    registry = Registry()
    registry.names = ["NULL"]
    book = SegmentBook(make_definition("kind"), registry.admit)
    assert labels_of(book, ["N/A", "NULL", "NA", " nan"]) == [MISSING_SEGMENT, "NULL", "NA", MISSING_SEGMENT]
