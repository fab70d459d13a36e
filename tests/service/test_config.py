"""The configuration, subscriptions and shards."""

from collections import Counter
from itertools import combinations
from unittest.mock import patch

import pytest
from hypothesis import given
from hypothesis import strategies as st

from monitor.configuration.settings import load_config
from monitor.configuration.shards import Shard, owner
from monitor.core.errors import InputError
from monitor.messages import topics
from monitor.service.configuration.plan import Plan
from monitor.service.service import Service
from tests.support.plant import stream, write_config

URL = "mqtt://127.0.0.1:1"


def test_only_streams_are_required(folder):
    (folder / "plsmon.toml").write_text(stream())
    config = load_config(folder / "plsmon.toml")
    assert (str(config.mqtt.address), config.mqtt.client_id) == ("mqtt://127.0.0.1:1883", "plsmon")
    assert config.http.address == ("127.0.0.1", 9741)
    assert (config.store.path, config.streams[0].models) == (folder / "plsmon.db", [folder / "level.plsm"])


def test_the_environment_overrides_the_file_and_secrets_do_not_print(folder, monkeypatch):
    for name, value in ("MQTT__PASSWORD", "hunter2"), ("MQTT__KEEPALIVE", "7"), ("HTTP__TOKEN", "hunter2"):
        monkeypatch.setenv(f"PLSMON_{name}", value)
    config = load_config(write_config(folder, URL, mqtt='username = "me"\nkeepalive = 3'))
    assert (config.mqtt.credentials()[0], config.mqtt.keepalive) == ("hunter2", 7)
    assert "hunter2" not in repr(config)


@pytest.mark.parametrize(
    ("url", "mqtt", "tables", "cause"),
    [
        ("mqtt://me:hunter2@127.0.0.1", "", [], "out of the URL"),
        ("http://127.0.0.1", "", [], "mqtt://host:1883"),
        ("mqtt://127.0.0.1:99999", "", [], "mqtt://host:1883"),
        (URL, 'password = "hunter2"', [], "needs a username"),
        (URL, 'pasword = "hunter2"', [], "did you mean 'password'"),
        (URL, 'ca_file = "ca.crt"', [], "mqtts://"),
        (URL, 'username = "me"\npassword_file = "none"', [], "none: No such file"),
        ("mqtts://127.0.0.1:1", 'ca_file = "level.plsm"', [], "no certificate"),
        (URL, "", ['[http]\nlisten = "9741"', stream()], "HOST:PORT"),
        (URL, "", [stream("a/b")], "printable characters"),
        (URL, "", [stream(), stream()], "have the name 'a'"),
        (URL, "", [stream(), stream("b", 'topic = "plsmon/a/sample"')], "have the topic"),
        (URL, "", [stream("x/{stream}", 'name = "a"')], "either a name"),
        (URL, "", [stream("a", 'topic = "x/#"')], "no \\+ or #"),
        (URL, "", [stream("x/y{stream}")], "whole level"),
        (URL, "", [stream("plsmon/a/{stream}")], "its own results"),
        (URL, "", [stream("x/{stream}"), stream("{stream}/y")], "overlap"),
        (URL, 'share = "g"', [stream("plsmon/{stream}/sample"), stream()], "overlap"),
        (URL, "", [stream(models=["absent"])], "absent.plsm"),
        (URL, "", [stream(models=["level", "renewed"])], "stream 'a'.*level"),
        (URL, "", ["[limits]\nstreams = 1", stream(), stream("b")], "limit of 1"),
    ],
)
def test_a_bad_configuration_is_refused_with_its_cause_and_no_secret(folder, url, mqtt, tables, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        Service(write_config(folder, url, *tables, mqtt=mqtt))
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize(
    ("http", "warned"),
    [
        ('listen = "0.0.0.0:1"', True),
        ('listen = "0.0.0.0:1"\ntoken = "x"', False),
        ('listen = "[::1]:1"', False),
    ],
)
def test_listening_beyond_loopback_without_a_token_gives_a_warning(folder, caplog, http, warned):
    Service(write_config(folder, URL, f"[http]\n{http}", stream()))
    assert ("has no token" in caplog.text) == warned


@given(
    st.lists(
        st.lists(st.sampled_from(["a", "ab", "", "{stream}", "{tag}"]), min_size=1, max_size=3), max_size=6
    )
)
def test_overlapping_topics_are_found_as_by_comparing_every_pair(levels):
    patterns = list(map("/".join, levels))
    expected = [pair for pair in combinations(patterns, 2) if topics.overlap(*map(topics.as_filter, pair))]
    assert sorted(map(sorted, topics.overlapping(patterns))) == sorted(map(sorted, expected))


def test_many_streams_of_single_tags_are_not_compared_with_each_other():
    with patch.object(topics, "overlap", side_effect=AssertionError):
        assert not list(topics.overlapping([f"plant/{i}/{{tag}}" for i in range(1000)]))


def test_no_two_subscriptions_overlap(folder):
    tables = stream(), stream("b", 'topic = "x/b"'), stream("plsmon/{stream}/sample")
    plan = Plan(load_config(write_config(folder, URL, *tables)))
    assert plan.filters == {"plsmon/+/sample", "x/b", "plsmon/+/lab"}
    assert plan.route("plsmon/a/sample").source is plan.named["a"]


def test_a_shard_subscribes_to_its_own_streams_alone(folder):
    names = [f"s{i}" for i in range(12)]
    path = write_config(folder, URL, *map(stream, names))
    plans = [Plan(load_config(path, Shard(i, 3)), Shard(i, 3)) for i in range(3)]
    assert all(plan.filters for plan in plans)
    everything = sorted(f"plsmon/{name}/{kind}" for name in names for kind in ("sample", "lab"))
    assert sorted(one for plan in plans for one in plan.filters) == everything
    assert (
        len({plan.config.mqtt.client_id for plan in plans}) == len({p.config.store.path for p in plans}) == 3
    )


def test_shards_are_even_and_a_new_one_moves_streams_only_to_itself():
    names = [f"line-{i}" for i in range(5000)]
    assert all(900 < count < 1100 for count in Counter(owner(name, 5) for name in names).values())
    assert all(owner(name, 5) in (owner(name, 4), 4) for name in names)


def test_the_hash_never_changes():
    """A new hash would move streams away from their stores and their queued samples."""
    assert [owner(f"line-{i}", 1000) for i in range(4)] == [246, 333, 31, 474]


@pytest.mark.parametrize("text", ["2/2", "0/0", "1", "-1/2", "a/b"])
def test_a_bad_shard_is_refused(text):
    with pytest.raises(InputError, match="from 0 to N-1"):
        Shard.parse(text)
