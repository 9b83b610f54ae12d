"""The programs against the secured broker: they work when they should, and say why when they cannot."""

import pytest

from stream_fusion.mqtt.local_broker import free_port
from tests.waiting import DEADLINE

SECRET = "not-the-password-4Kd"


def command_line(name, secured, tmp_path):
    network = ["--network", secured.folder / "network.toml"]
    return {
        "run": ["stream-fusion", "run", *network, "--model", "line"],
        "watch": ["stream-fusion", "watch", *network],
        "view": ["stream-fusion", "view", *network, "--port", free_port()],
        "record": ["stream-fusion", "record", *network, "--out", tmp_path / "recording"],
        "simulate": ["radar-node", "simulate", secured.folder / "scenario.toml"],
        "replay": ["radar-node", "replay", secured.folder / "plots.csv", *network, "--speed", "max"],
    }[name]


def refusal(child, status=1):
    assert child.wait(DEADLINE) == status
    assert "Traceback" not in child.output()
    assert SECRET not in child.output()
    return child.output()


def test_the_pipeline_runs_and_no_password_is_written_anywhere(secured, client, spawn, tmp_path):
    viewer = client("viewer")
    recorder = spawn(*command_line("record", secured, tmp_path), *secured.login("recorder"))
    worker = spawn(
        *command_line("run", secured, tmp_path),
        *secured.login("worker")[:-2],
        *("--state", tmp_path / "state", "--log-format", "json"),
        env={"STREAM_FUSION_PASSWORD": secured.password("worker")},
    )
    watcher = spawn(*command_line("watch", secured, tmp_path), *secured.login("viewer"))
    node = spawn(*command_line("replay", secured, tmp_path), *secured.certificate("r1"))
    assert node.wait(DEADLINE) == 0
    viewer.wait_for("fusion/site/tracks", lambda frame: frame["tracks"])
    viewer.wait_for("fusion/site/status/worker", lambda status: status.get("plots", {}).get("fused") == 30)
    viewer.wait_for("fusion/site/status/r1")
    for child in (worker, recorder, watcher):
        child.check()
        child.stop()
    assert "Denied" not in secured.child.output()

    written = [child.log.read_bytes() for child in (worker, recorder, watcher, node, secured.child)]
    written += [message.payload for message in viewer.messages]
    written += [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    for user in ("worker", "viewer", "recorder"):
        # Its end is plain ASCII, so it is found however the rest was escaped.
        assert not any(secured.password(user)[2:].encode() in text for text in written)


@pytest.mark.parametrize("name", ["run", "watch", "view", "record", "simulate", "replay"])
def test_a_wrong_password_is_an_error(secured, spawn, tmp_path, name):
    flags = secured.login("r1")[:-2]
    child = spawn(*command_line(name, secured, tmp_path), *flags, env={"STREAM_FUSION_PASSWORD": SECRET})
    assert 'refused the login of "r1"' in refusal(child)


@pytest.fixture
def replay(secured, spawn, tmp_path):
    return lambda *flags: spawn(*command_line("replay", secured, tmp_path), *flags)


def test_no_login_is_an_error(secured, replay):
    assert "refused a client with no login" in refusal(replay(*secured.login("r1")[:4]))


@pytest.mark.parametrize("stem", [None, "other/r1"], ids=["none", "of another authority"])
def test_a_refused_client_certificate_is_an_error(secured, replay, stem):
    assert "client certificate" in refusal(replay(*secured.certificate(stem)))


def test_a_broker_of_another_authority_is_not_trusted(secured, replay):
    child = replay(*secured.login("r1"), "--ca-file", secured.folder / "other/ca.crt")
    assert "certificate is not trusted" in refusal(child)


def test_a_private_authority_is_not_trusted_unless_it_is_given(secured, replay):
    assert "certificate is not trusted" in refusal(replay(*secured.login("r1")[:2]))


def test_a_broker_under_another_name_is_not_trusted(secured, replay):
    child = replay(*secured.login("r1"), "--broker", f"mqtts://localhost:{secured.password_port}")
    assert "mismatch" in refusal(child)


def test_a_key_of_another_certificate_is_bad_input(secured, replay):
    child = replay(*secured.certificate("r1"), "--key-file", secured.folder / "other/r1.key")
    assert "matching key" in refusal(child, status=2)


def test_a_password_in_the_url_is_refused_and_not_repeated(secured, replay):
    child = replay("--broker", f"mqtts://r1:{SECRET}@127.0.0.1:{secured.password_port}")
    assert "must not hold a login" in refusal(child, status=2)
