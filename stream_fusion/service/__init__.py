"""The MQTT side of the fusion centre."""
