import re

from densketch.service.roster import Roster
from densketch.settings import ServiceSettings


def topics(existing, pattern=".*", listed=(), passed_over=(), streams=None):
    def settings_of(topic):
        return ServiceSettings(topic=topic, stream=(streams or {}).get(topic))

    roster = Roster(settings_of("any"), settings_of, listed, re.compile(pattern), passed_over)
    return roster.topics(existing.split())


def test_a_pattern_matches_whole_names_and_adds_to_the_list():
    assert topics("shop.b my.shop.c shop.a z", r"shop\..*", listed=("z", "absent")) == [
        *("z", "absent", "shop.a", "shop.b")
    ]


def test_a_pattern_never_takes_our_own_topics_or_kafkas():
    ours = "a.requests a.replies a.replies.web a.requests.reply a-replies eu.replies old.requests old.replies"
    others = "__consumer_offsets _schemas bad answers.7"
    assert topics(f"a b {ours} {others}", passed_over=("bad", "answers.*"), streams={"b": "eu"}) == ["a", "b"]


def test_a_topic_that_only_sounds_like_ours_is_data():
    existing = "http.requests http.requests.requests http.requests.replies forum.replies"
    assert topics(existing, passed_over=("*",)) == ["forum.replies", "http.requests"]
