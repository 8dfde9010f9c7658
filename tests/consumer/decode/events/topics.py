"""A topic's messages through the survey and the decoder into a sketch."""

from densketch.events.names import NameBook
from densketch.settings import SketchSettings
from densketch.stream.template import make_template
from densketch_consumer.decode import Reading
from densketch_consumer.decode.events.decoder import EventDecoder
from densketch_consumer.decode.events.survey import EventSurvey
from tests.consumer.decode.streams import as_message


class EventStream:
    def __init__(self, values, headers=None, keys=None, registry=None, **reading):
        values = list(map(as_message, values))
        survey = EventSurvey(Reading(**reading), None, registry)
        survey.add(values, headers, keys)
        found = survey.finish()
        self.template = make_template(SketchSettings(), found.columns, found.rows, found.shape)
        self.book, self.sketch = NameBook(found.columns), self.template.empty_like()
        self.decoder = EventDecoder(found.reading, self.template, registry, self.book)
        self.sketch.update(self.decode(values, headers).rows)

    @property
    def names(self):
        return [column.name for column in self.template.columns]

    def decode(self, values, headers=None, most_values=None):
        decoded = self.decoder.decode(list(map(as_message, values)), headers, most_values)
        self.sketch.add_names(self.book.columns)
        return decoded
