import pytest

from densketch.errors import SettingsError
from densketch.settings import ConsumerSettings, DefinitionSettings, SketchSettings


@pytest.mark.parametrize(
    ("kind", "values", "message"),
    [
        (ConsumerSettings, {"topic": "a{b}"}, "--topic 'a{b}' is no Kafka topic name"),
        (ConsumerSettings, {"topic": "t", "stream": "a b"}, "--stream"),
        (ConsumerSettings, {"topic": "t", "dead_letter_topic": "t"}, "--dead-letter-topic cannot be"),
        (ConsumerSettings, {"topic": "t", "snapshot_interval": 0}, "--snapshot-interval must be at least"),
        (DefinitionSettings, {"features": ("a", "a")}, "--features holds a name twice"),
        (DefinitionSettings, {"max_segments": 257}, "--max-segments must be from 1 to 256"),
        (SketchSettings, {"grid": "regular"}, "--grid regular needs --width"),
        (SketchSettings, {"width": (1.0,)}, "--width needs --grid"),
        (SketchSettings, {"grid": "l2-lsh", "width": (float("nan"),)}, "--width must be above 0"),
    ],
)
def test_a_wrong_setting_is_named_by_its_flag(kind, values, message):
    with pytest.raises(SettingsError) as raised:
        kind(**values)
    assert str(raised.value).startswith(message)


def test_settings_print_no_secret():
    secrets = {"redis": "redis://:hunter2@h", "schema_registry": "http://u:hunter2@h"}
    assert "hunter2" not in repr(
        ConsumerSettings(topic="t", properties={"sasl.password": "hunter2"}, **secrets)
    )
