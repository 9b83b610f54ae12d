from stream_fusion.mqtt.broker import Broker
from stream_fusion.soak.proxy import Proxies


def test_a_soak_link_carries_a_plain_client_to_a_tls_broker(secured, client, subscribe):
    worker = client("worker")
    with Proxies(Broker(f"mqtts://127.0.0.1:{secured.password_port}", ca_file=secured.folder / "ca.crt")) as proxies:
        node = subscribe(proxies.add(), prepare=lambda mqtt: mqtt.username_pw_set("r1", secured.password("r1")))
        node.publish("fusion/soak/detections/r1", {"filler": b"x" * 500_000})
        assert len(worker.wait_for("fusion/soak/detections/r1")["filler"]) == 500_000
